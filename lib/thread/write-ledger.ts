import { ENTRY_OVERHEAD } from '../pipeline/write-overhead.js';
import { Queue } from '../util/queue.js';
import type { Outbox } from './outbox.js';

/** Marks are this fraction of the limit apart, which is how far the count may be too high. */
const RESOLUTION = 1 / 64;
const FIRST_SWEEP = 1024;

const books = new WeakMap<Outbox, { ledgers: Map<number, WriteLedger>; sweepAt: number }>();

/**
 * How many bytes this thread has written to a channel that are still in its loop's mailbox. The
 * mailbox counts the letters that it has given out, so no acknowledgement has to come back.
 */
export class WriteLedger {
  /** The channel has been told that this thread outran it. */
  overflowed = false;
  private inTransit = 0;
  private unmarked = 0;
  /** Once the mailbox has given out `position` letters, `bytes` more have arrived. */
  private readonly marks = new Queue<{ position: number; bytes: number }>();

  private constructor(
    private readonly outbox: Outbox,
    private readonly limit: number,
  ) {}

  /** The ledger of the channel at `endpoint`, shared by all of this thread's `RemoteChannel`s. */
  static of(outbox: Outbox, endpoint: number, limit: number): WriteLedger {
    let book = books.get(outbox);
    if (book === undefined)
      books.set(outbox, (book = { ledgers: new Map(), sweepAt: FIRST_SWEEP }));
    let ledger = book.ledgers.get(endpoint);
    if (ledger !== undefined) return ledger;
    if (book.ledgers.size >= book.sweepAt) {
      for (const [key, old] of book.ledgers) if (old.recount() === 0) book.ledgers.delete(key);
      book.sweepAt = 2 * book.ledgers.size + FIRST_SWEEP;
    }
    book.ledgers.set(endpoint, (ledger = new WriteLedger(outbox, limit)));
    return ledger;
  }

  /** The bytes in transit if they are over the limit, and otherwise 0. */
  excess(): number {
    return this.inTransit > this.limit && this.recount() > this.limit ? this.inTransit : 0;
  }

  /** A write has been posted. */
  add(bytes: number): void {
    this.inTransit += bytes + ENTRY_OVERHEAD;
    this.unmarked += bytes + ENTRY_OVERHEAD;
    if (this.unmarked >= this.limit * RESOLUTION) this.recount();
  }

  private recount(): number {
    const { marks, outbox } = this;
    const { backlog } = outbox;
    const { taken } = outbox;
    if (this.unmarked > 0) marks.push({ position: taken + backlog, bytes: this.unmarked });
    this.unmarked = 0;
    while ((marks.peek()?.position ?? Infinity) <= taken)
      this.inTransit -= marks.shift()?.bytes ?? 0;
    return this.inTransit;
  }
}
