import { checkBoolean, checkOptions } from '../util/checks.js';
import type { Cumulation } from './cumulation.js';
import { DelimitedDecoder } from './delimited-decoder.js';
import { checkInputEncoding, detectEncoding, isUtf16 } from './encodings.js';
import { DEFAULT_MAX_LINE_LENGTH } from './limits.js';

/** Options of a `LineBasedFrameDecoder`. */
export interface LineBasedFrameDecoderOptions {
  /** The longest line in bytes, without its line end. Default 64 KiB. */
  maxLength?: number;
  /** Default true. */
  stripDelimiter?: boolean;
  /** Report a line that is too long as it passes the limit, or (the default) at its end. */
  failFast?: boolean;
  /** Whether a last line that has no line end is delivered when the input ends. Default false. */
  emitLastLine?: boolean;
  /** As for `StringDecoder`. It matters only for UTF-16 and `'auto'`, whose line ends differ. */
  encoding?: string;
}

const OPTION_NAMES = [
  'maxLength',
  'stripDelimiter',
  'failFast',
  'emitLastLine',
  'encoding',
] as const;
const LF = 0x0a;
const CR = 0x0d;

/**
 * Splits the input into lines that end in LF or CRLF. A line that is too long is skipped without
 * being kept, and decoding goes on if the error is handled.
 */
export class LineBasedFrameDecoder extends DelimitedDecoder {
  #encoding: string;
  #awaitsMark: boolean;
  #wasMarked = false;

  constructor(options: LineBasedFrameDecoderOptions = {}) {
    const {
      maxLength = DEFAULT_MAX_LINE_LENGTH,
      stripDelimiter = true,
      failFast = false,
      emitLastLine = false,
      encoding = 'utf-8',
    } = checkOptions('options', options, OPTION_NAMES);
    super({
      noun: 'A line',
      limitName: 'maxLength',
      limit: maxLength,
      stripDelimiter,
      failFast,
      emitTail: checkBoolean('emitLastLine', emitLastLine),
    });
    ({ encoding: this.#encoding, detects: this.#awaitsMark } = checkInputEncoding(encoding));
  }

  /** @internal */
  override get cannotMove(): string | undefined {
    return this.#wasMarked ? 'a byte-order mark has set its encoding' : super.cannotMove;
  }

  /** @internal */
  protected search(input: Cumulation, from: number, atEnd: boolean): number {
    const { bytes, start, end } = input;
    this.delimiterLength = 0;
    if (this.#awaitsMark && !this.#readMark(input)) return atEnd ? end - start : 0;
    if (isUtf16(this.#encoding)) return this.#searchUtf16(input, from, atEnd);

    const lineFeed = bytes.indexOf(LF, start + from);
    if (lineFeed < 0) return end - start - (!atEnd && bytes[end - 1] === CR ? 1 : 0);
    this.delimiterLength = lineFeed > start && bytes[lineFeed - 1] === CR ? 2 : 1;
    return lineFeed + 1 - this.delimiterLength - start;
  }

  /** The mark stays in the first line, so that a `StringDecoder` sees it too. */
  #readMark({ bytes, start }: Cumulation): boolean {
    const encoding = detectEncoding(bytes, start, this.#encoding);
    if (encoding === undefined) return false;
    this.#wasMarked = encoding !== this.#encoding;
    this.#encoding = encoding;
    this.#awaitsMark = false;
    return true;
  }

  /** Goes by whole code units, since other characters hold the byte 0x0a too. */
  #searchUtf16({ bytes, start, end }: Cumulation, from: number, atEnd: boolean): number {
    const low = this.#encoding === 'utf-16le' ? 0 : 1;
    let afterReturn = false;
    let index = start + from;
    for (; index + 1 < end; index += 2) {
      const unit = bytes[index + low] | (bytes[index + 1 - low] << 8);
      if (unit === LF) {
        this.delimiterLength = afterReturn ? 4 : 2;
        return index + 2 - this.delimiterLength - start;
      }
      afterReturn = unit === CR;
    }
    return atEnd ? end - start : index - start - (afterReturn ? 2 : 0);
  }
}
