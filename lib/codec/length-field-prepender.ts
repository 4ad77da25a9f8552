import type { ChannelHandlerContext, WriteCallback } from '../pipeline/channel.js';
import { checkBoolean, checkOptions } from '../util/checks.js';
import { type ByteOrder, checkByteOrder } from './byte-reader.js';
import { EncoderError } from './errors.js';
import {
  checkLengthAdjustment,
  checkLengthFieldLength,
  type LengthFieldLength,
  writeLength,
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

/** One header of each width serves the whole thread: `writeScratch` does not keep it. */
const FIELDS = Array.from({ length: 9 }, (_, width) => Buffer.allocUnsafeSlow(width));

/**
 * Writes each message's length before it, as a write of its own. Strings are sent as UTF-8. A
 * message whose length does not fit the field fails with an `EncoderError`. Sharable.
 */
export class LengthFieldPrepender {
  readonly #field: Buffer;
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
    this.#field = FIELDS[width];
    this.#adjustment =
      checkLengthAdjustment(lengthAdjustment) + (lengthIncludesLengthFieldLength ? width : 0);
    this.#largest = Math.min(256 ** width - 1, Number.MAX_SAFE_INTEGER);
    this.#bigEndian = checkByteOrder(byteOrder) === 'big';
  }

  write(ctx: ChannelHandlerContext, message: unknown, done?: WriteCallback): void {
    const payload = sizedPayloadOf(this, message);
    const length = payload.length + this.#adjustment;
    if (length < 0 || length > this.#largest) throw this.#doesNotFit(length);
    writeLength(this.#field, length, this.#bigEndian);
    ctx.writeScratch(this.#field);
    ctx.write(payload, done);
  }

  #doesNotFit(length: number): EncoderError {
    const field = `a ${this.#field.length}-byte length field (0 to ${this.#largest})`;
    return new EncoderError(`A length of ${length} does not fit ${field}`);
  }
}
