import { Queue } from '../util/queue.js';
import type { Acquisition } from './acquisition.js';

/** The callers that wait for a place, first come first served. Any of them can leave in O(1). */
export class WaitList {
  /** Includes those who have left, until they reach the head or outnumber the rest. */
  private readonly queue = new Queue<Acquisition>();
  private waiting = 0;

  get length(): number {
    return this.waiting;
  }

  push(acquisition: Acquisition): void {
    this.queue.push(acquisition);
    this.waiting++;
    acquisition.interrupt = () => this.left();
  }

  /** The caller that has waited longest. Check `length` first. */
  shift(): Acquisition {
    let first = this.queue.shift() as Acquisition;
    while (first.isSettled) first = this.queue.shift() as Acquisition;
    this.waiting--;
    first.interrupt = undefined;
    return first;
  }

  private left(): void {
    if (2 * --this.waiting >= this.queue.length) return;
    for (const entry of this.queue.drain()) if (!entry.isSettled) this.queue.push(entry);
  }
}
