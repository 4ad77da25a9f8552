import { setBytes } from '../buffer/view.js';
import type { NioEventLoop } from '../loop/nio-event-loop.js';
import { now } from '../util/clock.js';
import { Queue } from '../util/queue.js';
import { MAX_TRANSFERS, TransferPlan } from './transfer-plan.js';

const STAGING_SIZE = 512 * 1024;
/** Netty's spin count: system calls for one channel in a flush, and flushes in a row. */
const MAX_ROUNDS = 16;
/** Milliseconds that a flushed write may wait for the rest of its batch. */
const MAX_AGE = 1;

/** A channel's output, as the write batch sees it. Only `settle` runs users' code. */
export interface Writer {
  /** The batch's note that the writer is waiting in it. */
  marked: boolean;
  /** Adds a transfer to the plan, or makes a system call of its own, or has nothing to send. */
  send(plan: TransferPlan): void;
  /** The result of the transfer that it planned. */
  sent(result: number): void;
  /** Calls the callbacks of finished writes, and brings the channel's state up to date. */
  settle(): void;
}

/** A queue that holds bytes in memory that is about to be reused. */
export interface Borrower {
  /** Copies those bytes to memory of its own. */
  evacuate(): void;
}

/** Sends what a loop's channels have flushed, together. */
export class WriteBatch {
  /** Small writes are copied here, where neighbours merge and no buffer has to be looked up. */
  readonly staging = Buffer.allocUnsafeSlow(STAGING_SIZE);
  /** The read batch's memory, while handlers are given views of it. */
  lentMemory: ArrayBufferLike | undefined = undefined;
  /** Some queue holds such a view. */
  holdsLentMemory = false;
  /** The process is exiting, so there will be no later moment to write. */
  exiting = false;

  private readonly integers = new DataView(this.staging.buffer);
  private readonly plan: TransferPlan;
  private readonly marked = new Queue<Writer>();
  private readonly planned = new Queue<Writer>();
  private readonly unsettled = new Queue<Writer>();
  private readonly borrowers = new Queue<Borrower>();
  private staged = 0;
  private round = 0;
  private dueAt = Infinity;
  private tickPending = false;
  private ticksSinceTurn = 0;

  constructor(private readonly loop: NioEventLoop) {
    this.plan = new TransferPlan(loop.io, this.staging);
  }

  get hasWrites(): boolean {
    return this.marked.length > 0 || this.unsettled.length > 0;
  }

  /** Where the next staged bytes go, with room for `length` of them. It may send, to make room. */
  reserve(length: number): number {
    if (this.staged + length > STAGING_SIZE) this.reclaim();
    return this.staged;
  }

  /** Copies bytes to the place that `reserve` gave, and returns their end. */
  stage(bytes: Uint8Array): number {
    setBytes(this.staging, bytes, this.staged);
    return (this.staged += bytes.length);
  }

  /** `stage` for the last `width` bytes of an integer. It needs room for four. */
  stagePrefix(prefix: number, width: number): number {
    this.integers.setInt32(this.staged, prefix << (32 - 8 * width));
    return (this.staged += width);
  }

  /** `stage` for text, as UTF-8. */
  stageText(text: string): number {
    return (this.staged += this.staging.write(text, this.staged));
  }

  addBorrower(borrower: Borrower): void {
    this.borrowers.push(borrower);
  }

  /** The writer has flushed. Its bytes leave before the thread next waits. */
  mark(writer: Writer): void {
    if (writer.marked) return;
    writer.marked = true;
    this.marked.push(writer);
    if (this.loop.inTurn && !this.exiting) return;
    if (this.exiting || this.marked.length >= MAX_TRANSFERS) this.submit();
    if (this.tickPending) return;
    this.tickPending = true;
    process.nextTick(this.flushAfterTick);
  }

  /** `mark` for a socket that has room again. It goes before the turn's reads, to free memory. */
  markWritable(writer: Writer): void {
    this.mark(writer);
    this.dueAt = 0;
  }

  /** For a writer whose whole transfer went and that has more. False if its share is used up. */
  sendAgain(writer: Writer): boolean {
    if (this.round >= MAX_ROUNDS) return false;
    writer.marked = true;
    this.marked.push(writer);
    return true;
  }

  /** Flushes a batch that has grown large or old. Call it only where handlers may run. */
  flushIfDue(): void {
    const { length } = this.marked;
    if (length === 0) return;
    const time = now();
    // The age counts from the first look, so that a turn with one reader never reads the clock.
    if (this.dueAt === Infinity) this.dueAt = time + MAX_AGE;
    if (length >= MAX_TRANSFERS || time >= this.dueAt) this.flush();
  }

  /** The read batch is about to overwrite its memory. */
  returnLentMemory(): void {
    this.lentMemory = undefined;
    if (this.holdsLentMemory) this.reclaim();
  }

  /** The turn's own flush. */
  finish(): void {
    this.ticksSinceTurn = 0;
    this.flush();
  }

  /** Makes the system calls. It runs no handler, so it is safe in the middle of a `write`. */
  submit(): void {
    const { marked, plan } = this;
    for (this.round = 1; marked.length > 0; this.round++) {
      for (let left = marked.length; left > 0; left--) {
        const writer = marked.shift() as Writer;
        const planned = plan.count;
        writer.marked = false;
        if (this.round === 1) this.unsettled.push(writer);
        writer.send(plan);
        if (plan.count > planned) this.planned.push(writer);
        if (plan.isFull) this.sendPlan();
      }
      this.sendPlan();
    }
    this.dueAt = Infinity;
  }

  private sendPlan(): void {
    const { plan } = this;
    if (plan.count === 0) return;
    plan.send();
    for (let i = 0; i < plan.count; i++) (this.planned.shift() as Writer).sent(plan.result(i));
    plan.clear();
  }

  /** Sends what it can, and moves the rest out of the staging buffer and the lent memory. */
  private reclaim(): void {
    this.submit();
    while (this.borrowers.length > 0) (this.borrowers.shift() as Borrower).evacuate();
    this.staged = 0;
    this.holdsLentMemory = false;
  }

  private flush(): void {
    // A callback may write again, and must not keep the loop here for ever.
    for (let round = 0; round < MAX_ROUNDS && this.hasWrites; round++) {
      this.reclaim();
      for (let left = this.unsettled.length; left > 0; left--) {
        (this.unsettled.shift() as Writer).settle();
      }
    }
  }

  /** Runs once the promise jobs are done, so that writes made after an `await` share a batch. */
  private readonly flushAfterTick = (): void => {
    this.tickPending = false;
    // `for (;;) await writeAndFlush()` would otherwise never let the thread go.
    if (++this.ticksSinceTurn <= MAX_ROUNDS) this.flush();
    this.loop.rearm();
  };
}
