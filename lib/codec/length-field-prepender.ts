import { allocate } from '../buffer/slab.js';
import type { ChannelHandlerContext, WriteCallback } from '../pipeline/channel.js';
import { checkBoolean, checkOptions } from '../util/checks.js';
import { type ByteOrder, checkByteOrder } from './byte-reader.js';
import { EncoderError } from './errors.js';
import {
  checkLengthAdjustment,
  checkLengthFieldLength,
  type LengthFieldLength,
  reverseBytes,
} from './length-field.js';
import { sizedPayloadOf } from './payload.js';

/** Options of a `LengthFieldPrepender`. */
export interface LengthFieldPrependerOptions {
  /** Default 4. */
  lengthFieldLength?: LengthFieldLength;
  /** Added to the message's length to give the field's value. Default 0. */
  lengthAdjustment?: number;
  /** Whether the value counts the field itself. Default false. */
  lengthIncludesLengthFieldLength?: boolean;
  /** Default `'big'`. */
  byteOrder?: ByteOrder;
}

const OPTION_NAMES = [
  'lengthFieldLength',
  'lengthAdjustment',
  'lengthIncludesLengthFieldLength',
  'byteOrder',
] as const;

/**
 * Writes each message's length before it. Strings are sent as UTF-8. A
 * message whose length does not fit the field fails with an `EncoderError`. Sharable.
 */
export class LengthFieldPrepender {
  readonly #width: number;
  readonly #adjustment: number;
  readonly #largest: number;
  readonly #bigEndian: boolean;

  constructor(options: LengthFieldPrependerOptions = {}) {
    const {
      lengthFieldLength = 4,
      lengthAdjustment = 0,
      lengthIncludesLengthFieldLength = false,
      byteOrder = 'big',
    } = checkOptions('options', options, OPTION_NAMES);
    const width = checkLengthFieldLength(lengthFieldLength);
    checkBoolean('lengthIncludesLengthFieldLength', lengthIncludesLengthFieldLength);
    this.#width = width;
    this.#adjustment =
      checkLengthAdjustment(lengthAdjustment) + (lengthIncludesLengthFieldLength ? width : 0);
    this.#largest = Math.min(256 ** width - 1, Number.MAX_SAFE_INTEGER);
    this.#bigEndian = checkByteOrder(byteOrder) === 'big';
  }

  write(ctx: ChannelHandlerContext, message: unknown, done?: WriteCallback): void {
    const payload = sizedPayloadOf(this, message);
    const length = payload.length + this.#adjustment;
    if (length < 0 || length > this.#largest) throw this.#doesNotFit(length);
    const width = this.#width;
    if (width <= 4) {
      ctx.writePrefixed(
        (this.#bigEndian ? length : reverseBytes(length, width)) | 0,
        width,
        payload,
        done,
      );
    } else {
      ctx.write(this.#wideField(length));
      ctx.write(payload, done);
    }
  }

  #wideField(length: number): Buffer {
    const field = allocate(8);
    field.writeBigInt64BE(BigInt(length));
    return this.#bigEndian ? field : field.reverse();
  }

  #doesNotFit(length: number): EncoderError {
    const field = `a ${this.#width}-byte length field (0 to ${this.#largest})`;
    return new EncoderError(`A length of ${length} does not fit ${field}`);
  }
}
