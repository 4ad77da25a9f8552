import type { WriteCallback } from '../pipeline/channel.js';
import type { FileRegion } from '../pipeline/file-region.js';
import { ENTRY_OVERHEAD } from '../pipeline/write-overhead.js';
import type { Borrower, WriteBatch } from './write-batch.js';

const SMALLEST_SPILL = 1024;
const LARGEST_SPILL = 16 * 1024;

/** One write, or a run of small ones that lie side by side. */
export class OutboundEntry {
  next: OutboundEntry | null = null;
  overhead = ENTRY_OVERHEAD;
  /** `bytes` is the staging buffer or a borrowed read, and will be overwritten. */
  isBorrowed = false;
  /** Set if `start` and `end` count in a file, and not in `bytes`. */
  region: FileRegion | null = null;

  constructor(
    public bytes: Uint8Array,
    public start: number,
    public end: number,
    public done: WriteCallback | undefined,
  ) {}
}

/** A connection's writes, in order: first those that are flushed, and then those that are not. */
export class OutboundBuffer implements Borrower {
  /** Bytes in memory, and the overhead of each write. */
  pendingBytes = 0;
  protected head: OutboundEntry | null = null;
  protected unflushed: OutboundEntry | null = null;
  /** The callbacks of writes that the kernel has taken, until it is safe to call them. */
  protected finished: WriteCallback[] | undefined = undefined;
  private tail: OutboundEntry | null = null;
  private firstBorrowed: OutboundEntry | null = null;
  /** Free room for evacuated bytes. The queue has its own, since a shared slab would be pinned. */
  private spill: { bytes: Buffer; used: number } | undefined = undefined;

  constructor(protected readonly batch: WriteBatch) {}

  get isEmpty(): boolean {
    return this.head === null;
  }

  get hasFlushed(): boolean {
    return this.head !== this.unflushed;
  }

  get hasRegion(): boolean {
    let entry = this.head;
    while (entry !== null && entry.region === null) entry = entry.next;
    return entry !== null;
  }

  /** Whether a queued buffer has been detached or has shrunk. */
  get hasLostBytes(): boolean {
    let entry = this.head;
    while (entry !== null && (entry.region || entry.end <= entry.bytes.length)) entry = entry.next;
    return entry !== null;
  }

  /** Queues bytes of the staging buffer. */
  addStaged(start: number, end: number, done: WriteCallback | undefined): void {
    const { staging } = this.batch;
    const last = this.unflushed === null ? null : this.tail;
    if (last !== null && last.end === start && last.bytes === staging && last.done === undefined) {
      last.end = end;
      last.done = done;
      last.overhead += ENTRY_OVERHEAD;
      this.pendingBytes += end - start + ENTRY_OVERHEAD;
    } else {
      this.addBorrowed(new OutboundEntry(staging, start, end, done));
    }
  }

  addBorrowed(entry: OutboundEntry): void {
    entry.isBorrowed = true;
    this.add(entry);
    if (this.firstBorrowed !== null) return;
    this.firstBorrowed = entry;
    this.batch.addBorrower(this);
  }

  add(entry: OutboundEntry): void {
    if (this.tail === null) this.head = entry;
    else this.tail.next = entry;
    this.tail = entry;
    this.unflushed ??= entry;
    this.pendingBytes += ENTRY_OVERHEAD + (entry.region === null ? entry.end - entry.start : 0);
  }

  evacuate(): void {
    for (let entry = this.firstBorrowed; entry !== null; entry = entry.next) {
      if (entry.isBorrowed) this.moveToSpill(entry);
    }
    this.firstBorrowed = null;
  }

  /** Empties the queue, and returns what was in it. */
  removeAll(): OutboundEntry[] {
    const entries = [];
    for (let entry = this.head; entry !== null; entry = entry.next) entries.push(entry);
    this.head = this.unflushed = this.tail = this.firstBorrowed = null;
    this.spill = undefined;
    this.pendingBytes = 0;
    return entries;
  }

  /** The kernel has taken `count` bytes. Empty flushed writes that follow them finish too. */
  protected advance(count: number): void {
    for (let entry = this.head; entry !== null && entry !== this.unflushed; entry = entry.next) {
      const taken = Math.min(count, entry.end - entry.start);
      count -= taken;
      entry.start += taken;
      if (entry.region === null) this.pendingBytes -= taken;
      if (entry.start < entry.end) return;
      this.pendingBytes -= entry.overhead;
      this.head = entry.next;
      if (entry === this.firstBorrowed) this.firstBorrowed = entry.next;
      if (entry.done !== undefined) (this.finished ??= []).push(entry.done);
    }
    if (this.head !== null) return;
    this.tail = null;
    this.spill = undefined;
  }

  private moveToSpill(entry: OutboundEntry): void {
    const length = entry.end - entry.start;
    if (this.spill === undefined || this.spill.used + length > this.spill.bytes.length) {
      const size = Math.min(Math.max(this.pendingBytes, SMALLEST_SPILL), LARGEST_SPILL);
      this.spill = { bytes: Buffer.allocUnsafeSlow(Math.max(size, length)), used: 0 };
    }
    const { spill } = this;
    spill.bytes.set(entry.bytes.subarray(entry.start, entry.end), spill.used);
    entry.bytes = spill.bytes;
    entry.start = spill.used;
    entry.end = spill.used += length;
    entry.isBorrowed = false;
  }
}
