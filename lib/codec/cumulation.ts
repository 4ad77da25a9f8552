import { isBorrowed } from '../buffer/borrowed.js';
import { allocate } from '../buffer/slab.js';
import { view } from '../buffer/view.js';
import { checkInteger, outOfRange } from '../util/checks.js';
import { type ByteOrder, type ByteReader, checkByteOrder, outOfBounds } from './byte-reader.js';

const EMPTY: Buffer = Buffer.alloc(0);
const NO_MEMORY = EMPTY.buffer;
/** Leftovers move out of memory that is larger than this and that they mostly do not need. */
const MAX_PINNED_BYTES = 16 * 1024;

/**
 * A decoder's input: a read itself while frames end with it, and otherwise a buffer of its own.
 * That buffer is only ever appended to, so frames that were cut from it stay valid.
 */
export class Cumulation implements ByteReader {
  /** Ends where the input ends, so that a search never runs into spare room. */
  bytes = EMPTY;
  /** The first unread byte in `bytes`. */
  start = 0;
  end = 0;
  // Cached because `bytes.buffer` and `bytes.byteOffset` cost as much as making a view.
  private memory = NO_MEMORY;
  private base = 0;
  /** How far `bytes` may grow in place: 0 while it is somebody else's. */
  private capacity = 0;

  get readableBytes(): number {
    return this.end - this.start;
  }

  getByte(offset: number): number {
    this.check(offset, 1);
    return this.bytes[this.start + offset];
  }

  getUint(offset: number, width: number, byteOrder: ByteOrder = 'big'): number {
    this.check(offset, width);
    if (width < 1 || width > 6) throw outOfRange('width', 'from 1 to 6', width);
    if (byteOrder !== 'big') checkByteOrder(byteOrder);
    const { bytes } = this;
    const first = this.start + offset;
    let value = 0;
    if (byteOrder === 'big') for (let i = 0; i < width; i++) value = value * 256 + bytes[first + i];
    else for (let i = width - 1; i >= 0; i--) value = value * 256 + bytes[first + i];
    return value;
  }

  indexOf(value: number | string | Uint8Array, from: number = 0): number {
    const index = this.bytes.indexOf(value, this.start + checkInteger('from', from));
    return index < 0 ? -1 : index - this.start;
  }

  peek(length: number = this.readableBytes): Buffer {
    this.check(0, length);
    return view(this.memory, this.base + this.start, length);
  }

  readBytes(length: number): Buffer {
    this.check(0, length);
    return this.take(0, length, length);
  }

  readString(length: number, encoding: BufferEncoding = 'utf8'): string {
    this.check(0, length);
    const text = this.bytes.toString(encoding, this.start, this.start + length);
    this.start += length;
    return text;
  }

  skip(length: number): void {
    this.check(0, length);
    this.start += length;
  }

  /** Consumes `consumed` bytes and returns `length` of them, from `offset`. Unchecked. */
  take(offset: number, length: number, consumed: number): Buffer {
    const frame = view(this.memory, this.base + this.start + offset, length);
    this.start += consumed;
    return frame;
  }

  /** Reads from `bytes` in place, starting at `start`. */
  wrap(bytes: Buffer, start: number): void {
    this.bytes = bytes;
    this.memory = bytes.buffer;
    this.base = bytes.byteOffset;
    this.start = start;
    this.end = bytes.length;
    this.capacity = 0;
  }

  /** Copies `source` from `from` to `to` behind the unread bytes. */
  append(source: Buffer, from: number, to: number): void {
    const added = to - from;
    if (this.end + added > this.capacity) this.relocate(added);
    this.bytes = view(this.memory, this.base, this.end + added);
    this.end += source.copy(this.bytes, this.end, from, to);
  }

  /** The read is over: keeps the unread bytes, and no memory that is borrowed or mostly unused. */
  settle(): void {
    if (this.start === this.end) return this.clear();
    const pinned = this.memory.byteLength;
    const isWasteful = pinned > MAX_PINNED_BYTES && pinned > 8 * this.readableBytes;
    if (isWasteful || isBorrowed(this.bytes)) this.relocate(0);
  }

  clear(): void {
    this.bytes = EMPTY;
    this.memory = NO_MEMORY;
    this.base = this.start = this.end = this.capacity = 0;
  }

  /** Doubling keeps the copying linear in the input, however small the reads are. */
  private relocate(added: number): void {
    const unread = this.readableBytes;
    const room = allocate(2 * unread + added);
    this.bytes.copy(room, 0, this.start);
    this.wrap(room.subarray(0, unread), 0);
    this.capacity = room.length;
  }

  private check(offset: number, length: number): void {
    const areCounts = offset >>> 0 === offset && length >>> 0 === length;
    if (areCounts && offset + length <= this.end - this.start) return;
    throw outOfBounds(offset, length, this.readableBytes);
  }
}
