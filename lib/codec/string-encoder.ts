import type { ChannelHandlerContext, WriteCallback } from '../pipeline/channel.js';
import { checkOptions } from '../util/checks.js';
import { type Encode, encoderFor } from './text-encoder.js';

/** Options of a `StringEncoder`. */
export interface StringEncoderOptions {
  /** UTF-8 (the default), UTF-16 or a single-byte encoding, by a name that `TextDecoder` knows. */
  encoding?: string;
}

/**
 * Turns outbound strings into bytes; other messages pass through. A character that the encoding
 * lacks fails the write with an `EncoderError`. Sharable.
 */
export class StringEncoder {
  readonly #encode: Encode;

  constructor(options: StringEncoderOptions = {}) {
    const { encoding = 'utf-8' } = checkOptions('options', options, ['encoding']);
    this.#encode = encoderFor(encoding);
  }

  write(ctx: ChannelHandlerContext, message: unknown, done?: WriteCallback): void {
    ctx.write(typeof message === 'string' ? this.#encode(message) : message, done);
  }
}
