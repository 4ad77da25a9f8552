import { isBytes } from '../buffer/view.js';
import { checkOptions, invalidType, outOfRange } from '../util/checks.js';
import type { Cumulation } from './cumulation.js';
import { DelimitedDecoder } from './delimited-decoder.js';
import { DEFAULT_MAX_LINE_LENGTH } from './limits.js';

/** Options of a `DelimiterBasedFrameDecoder`. */
export interface DelimiterBasedFrameDecoderOptions {
  /** What ends a frame; strings count as UTF-8. The earliest match wins, then the first listed. */
  delimiters: readonly (string | Uint8Array)[];
  /** The longest frame in bytes, without its delimiter. Default 64 KiB. */
  maxFrameLength?: number;
  /** Default true. */
  stripDelimiter?: boolean;
  /** Report a frame that is too long as it passes the limit (the default), or at its delimiter. */
  failFast?: boolean;
}

function checkDelimiters(delimiters: unknown): Buffer[] {
  if (!Array.isArray(delimiters)) throw invalidType('delimiters', 'an array', delimiters);
  if (delimiters.length === 0) throw outOfRange('delimiters', 'at least one', delimiters);
  return Array.from(delimiters, (delimiter: unknown, index) => {
    const name = `delimiters[${index}]`;
    if (typeof delimiter !== 'string' && !isBytes(delimiter)) {
      throw invalidType(name, 'a string or bytes', delimiter);
    }
    if (delimiter.length === 0) throw outOfRange(name, 'at least one byte', delimiter);
    return Buffer.from(delimiter);
  });
}

/**
 * Splits the input at any of the given delimiters. A frame that is too long is skipped without
 * being kept. Bytes after the last delimiter are dropped when the input ends.
 */
export class DelimiterBasedFrameDecoder extends DelimitedDecoder {
  readonly #delimiters: Buffer[];
  /** 1 for each byte that starts a delimiter. */
  readonly #starts = new Uint8Array(256);

  constructor(options: DelimiterBasedFrameDecoderOptions) {
    checkOptions('options', options, [
      'delimiters',
      'maxFrameLength',
      'stripDelimiter',
      'failFast',
    ]);
    const { maxFrameLength = DEFAULT_MAX_LINE_LENGTH, stripDelimiter = true } = options;
    const { failFast = true } = options;
    super({
      noun: 'A frame',
      limitName: 'maxFrameLength',
      limit: maxFrameLength,
      stripDelimiter,
      failFast,
      emitTail: false,
    });
    this.#delimiters = checkDelimiters(options.delimiters);
    for (const delimiter of this.#delimiters) this.#starts[delimiter[0]] = 1;
  }

  /**
   * One pass for all delimiters: an `indexOf` each would rescan, for every frame, all the bytes
   * that lack a rare one.
   * @internal
   */
  protected search({ bytes, start, end }: Cumulation, from: number, atEnd: boolean): number {
    const starts = this.#starts;
    this.delimiterLength = 0;
    for (let index = start + from; index < end; index++) {
      if (starts[bytes[index]] === 0) continue;
      for (const delimiter of this.#delimiters) {
        const comparable = Math.min(delimiter.length, end - index);
        let matched = 0;
        while (matched < comparable && bytes[index + matched] === delimiter[matched]) matched++;
        if (matched === delimiter.length) this.delimiterLength = matched;
        else if (matched < comparable || atEnd) continue;
        return index - start;
      }
    }
    return end - start;
  }
}
