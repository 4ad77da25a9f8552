import { AsyncResource } from 'node:async_hooks';
import { checkFunction, checkNumber, outOfRange } from '../util/checks.js';
import { runTask } from '../util/run-task.js';
import type { ScheduledTask, Task } from './event-loop.js';

/** How a task repeats: not at all, from its last deadline, or from the end of its last run. */
export type Repetition = 'once' | 'fixedRate' | 'fixedDelay';

/** The loop that a queue serves. */
export interface ScheduleOwner {
  now(): number;
  /** The next deadline, or whether any task keeps the process alive, may have changed. */
  scheduleChanged(): void;
}

const NOT_IN_HEAP = -1;

/** A task in a `ScheduledQueue`. It runs in the async context in which it was scheduled. */
export class ScheduledEntry extends AsyncResource implements ScheduledTask {
  heapIndex = NOT_IN_HEAP;
  sequence = 0;
  referenced = true;

  constructor(
    private readonly queue: ScheduledQueue,
    private task: Task | null,
    public deadline: number,
    private readonly repetition: Repetition,
    private readonly period: number,
  ) {
    super('NIOLOOP_TASK');
  }

  cancel(): boolean {
    if (this.task === null) return false;
    this.task = null;
    this.queue.remove(this);
    return true;
  }

  ref(): this {
    this.queue.setReferenced(this, true);
    return this;
  }

  unref(): this {
    this.queue.setReferenced(this, false);
    return this;
  }

  /** Runs the task, unless it was cancelled since it came due, and books its next run. */
  run(): void {
    const { task } = this;
    if (task === null) return;
    if (this.repetition === 'once') this.task = null;
    if (!this.runInAsyncScope(runTask, undefined, task)) this.task = null;
    if (this.task === null) return;
    const from = this.repetition === 'fixedRate' ? this.deadline : this.queue.owner.now();
    this.deadline = from + this.period;
    this.queue.add(this);
  }
}

function precedes(a: ScheduledEntry, b: ScheduledEntry): boolean {
  return a.deadline < b.deadline || (a.deadline === b.deadline && a.sequence < b.sequence);
}

/** A binary heap of tasks, ordered by deadline and then by submission. */
export class ScheduledQueue {
  private readonly heap: ScheduledEntry[] = [];
  private nextSequence = 0;
  private referenced = 0;

  constructor(readonly owner: ScheduleOwner) {}

  get length(): number {
    return this.heap.length;
  }

  get nextDeadline(): number {
    return this.heap.length === 0 ? Infinity : this.heap[0].deadline;
  }

  get keepsAlive(): boolean {
    return this.referenced > 0;
  }

  /** Checks a user's arguments and books the task. A one-shot delay in the past means now. */
  schedule(task: Task, delay: number, repetition: Repetition, period: number): ScheduledEntry {
    checkFunction('task', task);
    if (repetition === 'once') {
      checkNumber('delay', delay, -Infinity);
    } else {
      checkNumber('initialDelay', delay);
      const name = repetition === 'fixedRate' ? 'period' : 'delay';
      if (checkNumber(name, period) === 0) throw outOfRange(name, 'above 0', period);
    }
    const deadline = this.owner.now() + Math.max(delay, 0);
    const entry = new ScheduledEntry(this, task, deadline, repetition, period);
    this.add(entry);
    return entry;
  }

  /** Removes and returns the first task whose deadline is at or before `time`. */
  pollDue(time: number): ScheduledEntry | undefined {
    if (this.nextDeadline > time) return undefined;
    const first = this.heap[0];
    this.remove(first);
    return first;
  }

  cancelAll(): void {
    while (this.heap.length > 0) this.heap[this.heap.length - 1].cancel();
  }

  add(entry: ScheduledEntry): void {
    entry.sequence = this.nextSequence++;
    if (entry.referenced) this.referenced++;
    this.siftUp(entry, this.heap.length);
    this.owner.scheduleChanged();
  }

  remove(entry: ScheduledEntry): void {
    const index = entry.heapIndex;
    if (index === NOT_IN_HEAP) return;
    const last = this.heap.pop() as ScheduledEntry;
    if (last !== entry) {
      this.siftDown(last, index);
      this.siftUp(last, last.heapIndex);
    }
    entry.heapIndex = NOT_IN_HEAP;
    if (entry.referenced) this.referenced--;
    this.owner.scheduleChanged();
  }

  setReferenced(entry: ScheduledEntry, referenced: boolean): void {
    if (entry.referenced === referenced) return;
    entry.referenced = referenced;
    if (entry.heapIndex === NOT_IN_HEAP) return;
    this.referenced += referenced ? 1 : -1;
    this.owner.scheduleChanged();
  }

  private place(entry: ScheduledEntry, index: number): void {
    this.heap[index] = entry;
    entry.heapIndex = index;
  }

  private siftUp(entry: ScheduledEntry, index: number): void {
    while (index > 0) {
      const parent = (index - 1) >> 1;
      if (!precedes(entry, this.heap[parent])) break;
      this.place(this.heap[parent], index);
      index = parent;
    }
    this.place(entry, index);
  }

  private siftDown(entry: ScheduledEntry, index: number): void {
    const { heap } = this;
    for (let child = 2 * index + 1; child < heap.length; child = 2 * index + 1) {
      if (child + 1 < heap.length && precedes(heap[child + 1], heap[child])) child++;
      if (!precedes(heap[child], entry)) break;
      this.place(heap[child], index);
      index = child;
    }
    this.place(entry, index);
  }
}
