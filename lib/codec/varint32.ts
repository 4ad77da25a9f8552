import type { ChannelHandlerContext, WriteCallback } from '../pipeline/channel.js';
import { checkOptions } from '../util/checks.js';
import type { ByteReader } from './byte-reader.js';
import { CorruptedFrameError, EncoderError, tooLong } from './errors.js';
import { LengthPrefixedDecoder } from './length-prefixed-decoder.js';
import { checkLimit, DEFAULT_MAX_FRAME_LENGTH } from './limits.js';
import { sizedPayloadOf } from './payload.js';

const MORE = 0x80;
const MAX_PREFIX_BYTES = 5;
const MAX_VALUE = 2 ** 31 - 1;

/** Options of a `Varint32FrameDecoder`. */
export interface Varint32FrameDecoderOptions {
  /** The longest frame in bytes, without its prefix. Default 1 MiB. */
  maxFrameLength?: number;
}

/**
 * Splits the input into frames that follow a base-128 length, as Protocol Buffers' delimited form
 * does. A frame that is too long is reported at once and skipped.
 */
export class Varint32FrameDecoder extends LengthPrefixedDecoder {
  readonly #maxFrameLength: number;

  constructor(options: Varint32FrameDecoderOptions = {}) {
    super();
    checkOptions('options', options, ['maxFrameLength']);
    const { maxFrameLength = DEFAULT_MAX_FRAME_LENGTH } = options;
    this.#maxFrameLength = checkLimit('maxFrameLength', maxFrameLength);
  }

  protected decode(ctx: ChannelHandlerContext<Buffer>, input: ByteReader): Buffer | undefined {
    if (this.bytesToDiscard > 0) return this.discard(ctx, input);
    let length = 0;
    let prefix = 0;
    let byte = MORE;
    for (let weight = 1; byte >= MORE && prefix < MAX_PREFIX_BYTES; weight *= MORE) {
      if (prefix === input.readableBytes) return undefined;
      byte = input.getByte(prefix++);
      length += (byte & ~MORE) * weight;
    }
    if (byte >= MORE || length > MAX_VALUE) {
      const fault = byte >= MORE ? `runs past ${MAX_PREFIX_BYTES} bytes` : `is over ${MAX_VALUE}`;
      this.reportFatalError(ctx, new CorruptedFrameError(`A varint32 length ${fault}`));
      return undefined;
    }
    if (length > this.#maxFrameLength) {
      const error = tooLong(`A frame of ${length} bytes`, 'maxFrameLength', this.#maxFrameLength);
      return this.refuse(ctx, input, prefix + length, error, true);
    }
    if (input.readableBytes < prefix + length) return undefined;
    input.skip(prefix);
    return input.readBytes(length);
  }
}

/** Writes each message's length before it, as a base-128 varint. Strings go as UTF-8. Sharable. */
export class Varint32LengthFieldPrepender {
  write(ctx: ChannelHandlerContext, message: unknown, done?: WriteCallback): void {
    const payload = sizedPayloadOf(this, message);
    const { length } = payload;
    if (length > MAX_VALUE) throw new EncoderError(`A length of ${length} does not fit a varint32`);
    let prefix = 0;
    let width = 0;
    let rest = length;
    do {
      prefix = (prefix << 8) | (rest % MORE) | (rest >= MORE ? MORE : 0);
      rest >>>= 7;
    } while (++width < 4 && rest > 0);
    if (rest === 0) return ctx.writePrefixed(prefix, width, payload, done);
    ctx.writePrefixed(prefix, width, Uint8Array.of(rest));
    ctx.write(payload, done);
  }
}
