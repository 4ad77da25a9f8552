import { AsyncResource } from 'node:async_hooks';
import { checkFunction } from '../util/checks.js';
import { now } from '../util/clock.js';
import { RejectedExecutionError } from '../util/errors.js';
import { Queue } from '../util/queue.js';
import { runTask } from '../util/run-task.js';
import type { Task } from './event-loop.js';

/** Reading the clock costs as much as a small task. */
const TASKS_PER_CLOCK_CHECK = 64;

/** A task that brings its own async context, and does not throw. */
export interface Runnable {
  run(): void;
}

class SubmittedTask extends AsyncResource implements Runnable {
  constructor(private readonly task: Task) {
    super('NIOLOOP_TASK');
  }

  run(): void {
    this.runInAsyncScope(runTask, undefined, this.task);
  }
}

/** Tasks in order of arrival. */
export class TaskQueue {
  private readonly tasks = new Queue<Task | Runnable>();
  /** Tasks run so far. */
  completed = 0;

  constructor(private readonly limit: number) {}

  get length(): number {
    return this.tasks.length;
  }

  get isFull(): boolean {
    return this.tasks.length >= this.limit;
  }

  /** Queues a user's task, to run in the caller's async context. */
  submit(task: Task): void {
    checkFunction('task', task);
    if (this.isFull) {
      throw new RejectedExecutionError(
        `The loop already has maxPendingTasks (${this.limit}) tasks`,
      );
    }
    this.tasks.push(new SubmittedTask(task));
  }

  /** Queues a task whatever the limit. */
  push(task: Task | Runnable): void {
    this.tasks.push(task);
  }

  /** Runs the tasks that wait now, but not those that they add. */
  runPresent(): void {
    for (let left = this.tasks.length; left > 0; left--) this.runNext();
  }

  /** Runs tasks until none is left or `deadline` has passed. The first 64 always run. */
  runUntil(deadline: number): void {
    for (let ran = 1; this.tasks.length > 0; ran++) {
      this.runNext();
      if (ran % TASKS_PER_CLOCK_CHECK === 0 && now() >= deadline) return;
    }
  }

  private runNext(): void {
    const task = this.tasks.shift() as Task | Runnable;
    if (typeof task === 'function') runTask(task);
    else task.run();
    this.completed++;
  }
}
