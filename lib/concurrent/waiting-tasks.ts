import type { PoolTask } from './pool-thread.js';

/** A pool's queue. It is linked, so that an aborted task leaves it at once and at no cost. */
export class WaitingTasks {
  length = 0;
  private first: PoolTask | undefined = undefined;
  private last: PoolTask | undefined = undefined;

  push(task: PoolTask): void {
    task.previous = this.last;
    if (this.last === undefined) this.first = task;
    else this.last.next = task;
    this.last = task;
    this.length++;
  }

  shift(): PoolTask | undefined {
    const { first } = this;
    if (first !== undefined) this.remove(first);
    return first;
  }

  /** Returns false if the task is not waiting. */
  remove(task: PoolTask): boolean {
    const { previous, next } = task;
    if (previous === undefined && task !== this.first) return false;
    if (previous === undefined) this.first = next;
    else previous.next = next;
    if (next === undefined) this.last = previous;
    else next.previous = previous;
    task.previous = task.next = undefined;
    this.length--;
    return true;
  }
}
