import { inspect } from 'node:util';
import type { Task } from '../loop/event-loop.js';

/** A task that waits in a `HashedWheelTimer`. */
export interface Timeout {
  /** What runs when the timeout expires. */
  readonly task: Task;
  /** True after a successful `cancel()`, or if the timer stopped first. */
  readonly isCancelled: boolean;
  /** True from the moment that the task starts. */
  readonly isExpired: boolean;
  /** Stops the task from running. Returns false if it has expired or was cancelled before. */
  cancel(): boolean;
}

/** @internal */
export interface TimeoutOwner {
  /** Called exactly once for each timeout, when it is cancelled or expires. */
  timeoutRemoved(): void;
}

const CANCELLED = -1;
const EXPIRED = -2;

/**
 * A link in a bucket's ring. There may be millions, so it has five fields (64 bytes) and no more:
 * `tick` doubles as the state, and a ring needs no pointer to its bucket.
 * @internal
 */
export class WheelTimeout implements Timeout {
  // Declared, not defined: a defined field would be stored twice.
  declare readonly owner: TimeoutOwner;
  declare readonly task: Task;
  declare tick: number;
  declare prev: WheelTimeout;
  declare next: WheelTimeout;

  constructor(owner: TimeoutOwner, task: Task, tick: number) {
    this.owner = owner;
    this.task = task;
    this.tick = tick;
    this.prev = this;
    this.next = this;
  }

  get isCancelled(): boolean {
    return this.tick === CANCELLED;
  }

  get isExpired(): boolean {
    return this.tick === EXPIRED;
  }

  cancel(): boolean {
    if (this.tick < 0) return false;
    this.finish(CANCELLED);
    return true;
  }

  expire(): void {
    this.finish(EXPIRED);
  }

  linkAfter(prev: WheelTimeout): void {
    const { next } = prev;
    this.prev = prev;
    this.next = next;
    prev.next = next.prev = this;
  }

  unlink(): void {
    const { prev, next } = this;
    prev.next = next;
    next.prev = prev;
    // A handle that the user keeps must not keep its old neighbours.
    this.prev = this.next = this;
  }

  [inspect.custom](): string {
    return `Timeout { ${this.isCancelled ? 'cancelled' : this.isExpired ? 'expired' : 'pending'} }`;
  }

  private finish(state: number): void {
    this.tick = state;
    this.unlink();
    this.owner.timeoutRemoved();
  }
}
