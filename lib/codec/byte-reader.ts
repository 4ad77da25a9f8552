import { checkInteger, checkOneOf, outOfRange } from '../util/checks.js';

/** Which end of an integer comes first. */
export type ByteOrder = 'big' | 'little';

/**
 * The bytes that a decoder has not consumed yet. Offsets count from the first of them. `get`,
 * `peek` and `indexOf` only look; `read` and `skip` consume. Going past the end is a `RangeError`.
 */
export interface ByteReader {
  /** How many bytes there are. */
  readonly readableBytes: number;
  /** The byte at `offset`. */
  getByte(offset: number): number;
  /** The unsigned integer of `width` bytes (1 to 6) at `offset`; big-endian by default. */
  getUint(offset: number, width: number, byteOrder?: ByteOrder): number;
  /** The offset of the first `value` at or after `from`, or -1. A string is sought as UTF-8. */
  indexOf(value: number | string | Uint8Array, from?: number): number;
  /** The first `length` bytes (by default all) as a Buffer, for its other methods. No copy. */
  peek(length?: number): Buffer;
  /** Consumes `length` bytes. No copy: with borrowed read buffers, the result is borrowed too. */
  readBytes(length: number): Buffer;
  /** Consumes `length` bytes as text; UTF-8 by default. */
  readString(length: number, encoding?: BufferEncoding): string;
  /** Consumes `length` bytes. */
  skip(length: number): void;
}

/** Returns `value` if it is a byte order. */
export function checkByteOrder(value: unknown): ByteOrder {
  return checkOneOf<ByteOrder>('byteOrder', value, ['big', 'little']);
}

/** The error for a range that is not within the `readable` bytes. */
export function outOfBounds(offset: number, length: number, readable: number): RangeError {
  checkInteger('offset', offset);
  checkInteger('length', length);
  return outOfRange('offset + length', `at most readableBytes (${readable})`, offset + length);
}
