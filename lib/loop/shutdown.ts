import { now } from '../util/clock.js';
import { deferred } from '../util/promises.js';
import type { ShutdownOptions } from './loop-options.js';

/** The clocks of one graceful shutdown. */
export class Shutdown {
  readonly finished = deferred();
  private readonly quietPeriod: number;
  private readonly timeoutAt: number;
  private quietAt: number;
  private completedTasks: number;

  constructor({ quietPeriod, timeout }: Required<ShutdownOptions>, completedTasks: number) {
    this.quietPeriod = quietPeriod;
    this.timeoutAt = now() + timeout;
    this.quietAt = now() + quietPeriod;
    this.completedTasks = completedTasks;
  }

  get timedOut(): boolean {
    return now() >= this.timeoutAt;
  }

  /** When the loop has to look again, if nothing else wakes it. */
  nextDeadline(draining: boolean): number {
    return draining ? this.timeoutAt : Math.min(this.quietAt, this.timeoutAt);
  }

  /** Whether the quiet period has passed since a task last ran. */
  isQuiet(completedTasks: number): boolean {
    if (completedTasks !== this.completedTasks) this.quietAt = now() + this.quietPeriod;
    this.completedTasks = completedTasks;
    return now() >= this.quietAt;
  }
}
