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
  remove(row: number): void;
}

const CANCELLED = -1;
const EXPIRED = -2;

/**
 * The handle of a row in a wheel's table. Each field costs a million timeouts 8 MB and the
 * collector's time, so `row` doubles as the state.
 * @internal
 */
export class WheelTimeout implements Timeout {
  // Declared, not defined: a defined field would be stored twice.
  declare private readonly owner: TimeoutOwner;
  declare private row: number;
  declare readonly task: Task;

  constructor(owner: TimeoutOwner, row: number, task: Task) {
    this.owner = owner;
    this.row = row;
    this.task = task;
  }

  get isCancelled(): boolean {
    return this.row === CANCELLED;
  }

  get isExpired(): boolean {
    return this.row === EXPIRED;
  }

  cancel(): boolean {
    if (this.row < 0) return false;
    this.owner.remove(this.row);
    this.row = CANCELLED;
    return true;
  }

  expire(): void {
    this.owner.remove(this.row);
    this.row = EXPIRED;
  }

  [inspect.custom](): string {
    return `Timeout { ${this.isCancelled ? 'cancelled' : this.isExpired ? 'expired' : 'pending'} }`;
  }
}
