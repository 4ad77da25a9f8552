import { TextDecoder } from 'node:util';
import { isBytes } from '../buffer/view.js';
import type { ChannelHandlerContext, WriteCallback } from '../pipeline/channel.js';
import { checkOptions, checkString, outOfRange, show } from '../util/checks.js';
import { checkEncoding } from './encodings.js';
import { EncoderError } from './errors.js';
import type { StringEncoderOptions } from './string-encoder.js';
import { type Encode, encoderFor } from './text-encoder.js';

/** Options of a `LineEncoder`. */
export interface LineEncoderOptions extends StringEncoderOptions {
  /** What follows each message. Default `'\n'`. */
  delimiter?: string;
}

/**
 * Writes each string or buffer followed by a delimiter; other messages pass through. A message
 * that the peer would read as two fails with an `EncoderError`: one that holds the delimiter or,
 * if that is LF or CRLF, any CR or LF. Sharable.
 */
export class LineEncoder {
  readonly #delimiter: string;
  readonly #delimiterBytes: Buffer;
  readonly #encoding: string;
  readonly #encode: Encode;
  #textDecoder: TextDecoder | undefined = undefined;

  constructor(options: LineEncoderOptions = {}) {
    checkOptions('options', options, ['delimiter', 'encoding']);
    const { delimiter = '\n', encoding = 'utf-8' } = options;
    this.#delimiter = checkString('delimiter', delimiter);
    if (delimiter === '') throw outOfRange('delimiter', 'at least one character', delimiter);
    this.#encoding = checkEncoding(encoding);
    this.#encode = encoderFor(encoding);
    this.#delimiterBytes = this.#encode(delimiter);
  }

  write(ctx: ChannelHandlerContext, message: unknown, done?: WriteCallback): void {
    if (typeof message === 'string') {
      this.#check(message);
      ctx.write(this.#encode(message + this.#delimiter), done);
    } else if (isBytes(message)) {
      const decoder = (this.#textDecoder ??= new TextDecoder(this.#encoding));
      this.#check(decoder.decode(message, { stream: true }) + decoder.decode());
      ctx.write(Buffer.concat([message, this.#delimiterBytes]), done);
    } else {
      ctx.write(message, done);
    }
  }

  #check(text: string): void {
    const delimiter = this.#delimiter;
    // Peers take a bare CR or LF for a line end. Another delimiter may start within the text's end.
    const isLineEnd = delimiter === '\n' || delimiter === '\r\n';
    const index = isLineEnd ? text.search(/[\r\n]/) : (text + delimiter).indexOf(delimiter);
    if (index < 0 || index === text.length) return;
    const found = isLineEnd
      ? `a line end (${show(text[index])})`
      : `the delimiter ${show(delimiter)}`;
    throw new EncoderError(`The message holds ${found} at index ${index}`);
  }
}
