import { addon } from '../native/addon.js';

/** IOV_MAX, on both systems. */
const MAX_PIECES = 1024;
/** What one `io_uring_enter` takes. */
export const MAX_TRANSFERS = 256;

// The layout that native/binding/io_binding.cc reads.
const RESULT = 1;
const PIECE_COUNT = 2;
const TRANSFER_WORDS = 3;
const PIECE_WORDS = 3;
const MAX_PLANNED_PIECES = 4000;

/** A batch of reads or of writes, described in one typed array so that it costs one native call. */
export class TransferPlan {
  /** Sockets in the plan. */
  count = 0;
  private readonly words = new Int32Array(
    MAX_TRANSFERS * TRANSFER_WORDS + MAX_PLANNED_PIECES * PIECE_WORDS,
  );
  private readonly starts = new Int32Array(MAX_TRANSFERS);
  /** A piece names `shared` by 0, and these from 1 up. */
  private readonly others: Uint8Array[] = [];
  private otherCount = 0;
  private pieces = 0;
  private length = 0;

  /** Most pieces lie in `shared`, which the addon then looks up once. */
  constructor(
    private readonly io: number,
    private readonly shared: Uint8Array,
  ) {}

  /** Whether another transfer of the largest size might not fit. */
  get isFull(): boolean {
    return this.count === MAX_TRANSFERS || this.pieces + MAX_PIECES > MAX_PLANNED_PIECES;
  }

  /** Starts a socket's transfer. At least one `add` must follow. */
  begin(fd: number): void {
    const start = (this.starts[this.count++] = this.length);
    this.words[start] = fd;
    this.words[start + PIECE_COUNT] = 0;
    this.length += TRANSFER_WORDS;
  }

  /** Adds bytes to the transfer. Returns false once it can take no more pieces. */
  add(bytes: Uint8Array, start: number, end: number): boolean {
    const { words, length } = this;
    const counter = this.starts[this.count - 1] + PIECE_COUNT;
    const buffer = bytes === this.shared ? 0 : this.numberOf(bytes);
    const continuesLast =
      words[counter] > 0 &&
      words[length - 3] === buffer &&
      words[length - 2] + words[length - 1] === start;
    if (continuesLast) {
      words[length - 1] += end - start;
      return true;
    }
    words[length] = buffer;
    words[length + 1] = start;
    words[length + 2] = end - start;
    this.length += PIECE_WORDS;
    this.pieces++;
    return ++words[counter] < MAX_PIECES;
  }

  receive(): void {
    addon.ioReceive(this.io, this.words, this.length, this.shared, this.others, this.otherCount);
  }

  send(): void {
    addon.ioSend(this.io, this.words, this.length, this.shared, this.others, this.otherCount);
  }

  /** The bytes that a transfer moved, or a negative errno. It stays readable until the next `begin`. */
  result(index: number): number {
    return this.words[this.starts[index] + RESULT];
  }

  /** Empties the plan, and lets go of its buffers. */
  clear(): void {
    for (let i = 0; i < this.otherCount; i++) this.others[i] = this.shared;
    this.count = this.pieces = this.length = this.otherCount = 0;
  }

  private numberOf(bytes: Uint8Array): number {
    const isLatest = this.otherCount > 0 && bytes === this.others[this.otherCount - 1];
    if (!isLatest) this.others[this.otherCount++] = bytes;
    return this.otherCount;
  }
}
