import type { Parcel } from '../thread/parcel.js';
import type { Waiter } from '../thread/peer.js';
import { NO_TICKET, TaskBoard } from './task-board.js';

/** A task that a pool has accepted. */
export class PoolTask implements Waiter {
  /** Its neighbours, and its place on the board, while it is queued. */
  previous: PoolTask | undefined = undefined;
  next: PoolTask | undefined = undefined;
  ticket = NO_TICKET;
  /** Its promise has been rejected, and it should not run on. */
  isWithdrawn = false;

  constructor(
    readonly parcel: Parcel,
    public resolve: (value: unknown) => void,
    public reject: (error: Error) => void,
  ) {}
}

/**
 * A pool's queue. It is linked, so that an aborted task leaves it at no cost. Its front is also on
 * the board, and a task that a thread claims there stays here until the pool hears from that thread.
 */
export class WaitingTasks {
  readonly board = new TaskBoard();
  length = 0;
  private first: PoolTask | undefined = undefined;
  private last: PoolTask | undefined = undefined;
  /** The next task for the board. One that does not fit holds back the rest, which keeps the order. */
  private unoffered: PoolTask | undefined = undefined;

  push(task: PoolTask): void {
    this.link(task, this.last, undefined);
    this.unoffered ??= task;
    this.fillBoard();
  }

  /** Puts back a task whose thread died before starting it. */
  unshift(task: PoolTask): void {
    if (!task.isWithdrawn) this.link(task, undefined, this.first);
  }

  /** Takes the oldest task that no thread has claimed. */
  shift(): PoolTask | undefined {
    let task = this.first;
    while (task !== undefined && !this.remove(task)) task = task.next;
    return task;
  }

  /** Takes the oldest task that `thread` has claimed. */
  shiftClaimed(thread: number): PoolTask | undefined {
    for (let task = this.first; task !== undefined && task !== this.unoffered; task = task.next) {
      if (task.ticket !== NO_TICKET && this.board.confirm(task.ticket, thread)) {
        return this.unlink(task);
      }
    }
    return undefined;
  }

  /** Returns false if the task is not waiting, or a thread has just claimed it. */
  remove(task: PoolTask): boolean {
    if (task.previous === undefined && task !== this.first) return false;
    if (task.ticket !== NO_TICKET && !this.board.retract(task.ticket)) return false;
    this.unlink(task);
    return true;
  }

  *[Symbol.iterator](): Iterator<PoolTask> {
    for (let task = this.first; task !== undefined; task = task.next) yield task;
  }

  private link(task: PoolTask, previous: PoolTask | undefined, next: PoolTask | undefined): void {
    this.connect(previous, task);
    this.connect(task, next);
    this.length++;
  }

  private unlink(task: PoolTask): PoolTask {
    if (task === this.unoffered) this.unoffered = task.next;
    this.connect(task.previous, task.next);
    task.previous = task.next = undefined;
    task.ticket = NO_TICKET;
    this.length--;
    this.fillBoard();
    return task;
  }

  private connect(previous: PoolTask | undefined, next: PoolTask | undefined): void {
    if (previous === undefined) this.first = next;
    else previous.next = next;
    if (next === undefined) this.last = previous;
    else next.previous = previous;
  }

  private fillBoard(): void {
    for (let task = this.unoffered; task !== undefined; task = this.unoffered = task.next) {
      task.ticket = this.board.offer(task.parcel);
      if (task.ticket === NO_TICKET) return;
    }
  }
}
