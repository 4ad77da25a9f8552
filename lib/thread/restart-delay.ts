import { now } from '../util/clock.js';

/** A thread that has lived this many milliseconds did not die of starting. */
const HEALTHY_LIFE = 10_000;
const FIRST_DELAY = 100;
const LONGEST_DELAY = 5000;

/** Spaces out the replacements of a thread that keeps dying. */
export class RestartDelay {
  private delay = 0;
  private startedAt = -Infinity;

  /** The thread has died. Returns the milliseconds to wait before its replacement starts. */
  next(): number {
    const diedYoung = now() - this.startedAt < HEALTHY_LIFE;
    this.delay = diedYoung ? Math.min(Math.max(2 * this.delay, FIRST_DELAY), LONGEST_DELAY) : 0;
    this.startedAt = now() + this.delay;
    return this.delay;
  }
}
