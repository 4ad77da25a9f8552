import type { ChannelHandlerContext } from '../pipeline/channel.js';
import { checkBoolean, checkInteger, checkOptions, outOfRange } from '../util/checks.js';
import { type ByteOrder, type ByteReader, checkByteOrder } from './byte-reader.js';
import type { Cumulation } from './cumulation.js';
import { CorruptedFrameError, tooLong } from './errors.js';
import {
  checkLengthAdjustment,
  checkLengthFieldLength,
  type LengthFieldLength,
  readLength,
} from './length-field.js';
import { LengthPrefixedDecoder } from './length-prefixed-decoder.js';
import { checkLimit, DEFAULT_MAX_FRAME_LENGTH } from './limits.js';

/** Options of a `LengthFieldBasedFrameDecoder`. */
export interface LengthFieldBasedFrameDecoderOptions {
  /** The longest frame in bytes, header included. Default 1 MiB. */
  maxFrameLength?: number;
  /** How many bytes come before the length field. Default 0. */
  lengthFieldOffset?: number;
  /** Default 4. */
  lengthFieldLength?: LengthFieldLength;
  /** Added to the field's value to give the number of bytes after the field. Default 0. */
  lengthAdjustment?: number;
  /** How many bytes to cut from the front of each frame. Default 0: the header stays. */
  initialBytesToStrip?: number;
  /** Default `'big'`. */
  byteOrder?: ByteOrder;
  /** Report a frame that is too long at its header (the default), or after its last byte. */
  failFast?: boolean;
}

const OPTION_NAMES = [
  'maxFrameLength',
  'lengthFieldOffset',
  'lengthFieldLength',
  'lengthAdjustment',
  'initialBytesToStrip',
  'byteOrder',
  'failFast',
] as const;

/**
 * Splits the input into frames by a length field in their header. A frame that is too long is
 * skipped without being kept, and decoding goes on if the error is handled.
 */
export class LengthFieldBasedFrameDecoder extends LengthPrefixedDecoder {
  readonly #maxFrameLength: number;
  readonly #offset: number;
  readonly #width: number;
  readonly #adjustment: number;
  readonly #strip: number;
  readonly #bigEndian: boolean;
  readonly #failFast: boolean;

  constructor(options: LengthFieldBasedFrameDecoderOptions = {}) {
    super();
    const {
      maxFrameLength = DEFAULT_MAX_FRAME_LENGTH,
      lengthFieldOffset = 0,
      lengthFieldLength = 4,
      lengthAdjustment = 0,
      initialBytesToStrip = 0,
      byteOrder = 'big',
      failFast = true,
    } = checkOptions('options', options, OPTION_NAMES);
    this.#maxFrameLength = checkLimit('maxFrameLength', maxFrameLength);
    this.#offset = checkInteger('lengthFieldOffset', lengthFieldOffset);
    this.#width = checkLengthFieldLength(lengthFieldLength);
    this.#adjustment = checkLengthAdjustment(lengthAdjustment);
    this.#strip = checkInteger('initialBytesToStrip', initialBytesToStrip, 0, maxFrameLength);
    this.#bigEndian = checkByteOrder(byteOrder) === 'big';
    this.#failFast = checkBoolean('failFast', failFast);
    const header = lengthFieldOffset + lengthFieldLength;
    if (header > maxFrameLength) {
      const expected = `at least lengthFieldOffset + lengthFieldLength (${header})`;
      throw outOfRange('maxFrameLength', expected, maxFrameLength);
    }
  }

  protected decode(ctx: ChannelHandlerContext<Buffer>, reader: ByteReader): Buffer | undefined {
    if (this.bytesToDiscard > 0) return this.discard(ctx, reader);
    const input = reader as Cumulation;
    const readable = input.end - input.start;
    const header = this.#offset + this.#width;
    if (readable < header) return undefined;
    const value = readLength(input.bytes, input.start + this.#offset, this.#width, this.#bigEndian);
    const total = header + value + this.#adjustment;
    if (value < 0 || total < header || total > this.#maxFrameLength || total < this.#strip) {
      return this.#refuseFrame(ctx, input, value);
    }
    return readable < total ? undefined : input.take(this.#strip, total - this.#strip, total);
  }

  #refuseFrame(ctx: ChannelHandlerContext<Buffer>, input: ByteReader, value: number): undefined {
    const header = this.#offset + this.#width;
    const total = header + value + this.#adjustment;
    const corrupt = (length: number, message: string): undefined =>
      this.refuse(ctx, input, length, new CorruptedFrameError(message), true);

    if (value < 0) return corrupt(header, `The length field is negative (${value})`);
    if (total < header) {
      return corrupt(header, `A frame of ${total} bytes is shorter than its header (${header})`);
    }
    if (total > this.#maxFrameLength) {
      const error = tooLong(`A frame of ${total} bytes`, 'maxFrameLength', this.#maxFrameLength);
      return this.refuse(ctx, input, total, error, this.#failFast);
    }
    const limit = `initialBytesToStrip (${this.#strip})`;
    return corrupt(total, `A frame of ${total} bytes is shorter than ${limit}`);
  }
}
