import { checkInteger, checkOneOf } from '../util/checks.js';
import { LARGEST_LIMIT } from './limits.js';

/** The width of a length field in bytes. Eight bytes are signed, and the others unsigned. */
export type LengthFieldLength = 1 | 2 | 3 | 4 | 8;

/** Returns `value` if a length field can be that wide. */
export function checkLengthFieldLength(value: unknown): LengthFieldLength {
  return checkOneOf<LengthFieldLength>('lengthFieldLength', value, [1, 2, 3, 4, 8]);
}

/** Returns `value` if it can be added to a length. */
export function checkLengthAdjustment(value: unknown): number {
  return checkInteger('lengthAdjustment', value, -LARGEST_LIMIT, LARGEST_LIMIT);
}

/** The length at `index`. Past 2 ** 53 it is rounded, and far over any limit anyway. */
export function readLength(bytes: Buffer, index: number, width: number, big: boolean): number {
  if (width === 4 && big) {
    const low = (bytes[index + 1] << 16) | (bytes[index + 2] << 8) | bytes[index + 3];
    return bytes[index] * 0x1000000 + low;
  }
  if (width === 8) return Number(big ? bytes.readBigInt64BE(index) : bytes.readBigInt64LE(index));
  let value = 0;
  for (let i = 0; i < width; i++) value = value * 256 + bytes[index + (big ? i : width - 1 - i)];
  return value;
}

/** The last `width` bytes of `value`, up to four, in the opposite order. */
export function reverseBytes(value: number, width: number): number {
  let reversed = 0;
  for (let i = 0; i < width; i++) reversed = (reversed << 8) | ((value >>> (8 * i)) & 0xff);
  return reversed;
}
