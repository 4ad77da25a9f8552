import { now } from '../util/clock.js';
import { RejectedExecutionError } from '../util/errors.js';
import { runTask } from '../util/run-task.js';
import type { EventLoop, ScheduledTask, Task } from './event-loop.js';
import { type Repetition, ScheduledQueue } from './scheduled-queue.js';
import { TaskQueue } from './task-queue.js';

/** The half of a `NioEventLoop` that knows no sockets: its task, tail and scheduled queues. */
export abstract class SingleThreadExecutor implements EventLoop {
  /** @internal */
  protected readonly tasks: TaskQueue;
  /** @internal */
  protected readonly tailTasks: TaskQueue;
  /** @internal */
  protected readonly scheduled = new ScheduledQueue({ now, scheduleChanged: () => this.rearm() });
  /** @internal */
  protected terminated = false;

  /** @internal */
  constructor(maxPendingTasks: number) {
    this.tasks = new TaskQueue(maxPendingTasks);
    this.tailTasks = new TaskQueue(maxPendingTasks);
  }

  /** Whether a shutdown has finished. New tasks are then refused. */
  get isTerminated(): boolean {
    return this.terminated;
  }

  /** The loop's monotonic clock, in milliseconds with a fraction. */
  now(): number {
    return now();
  }

  /** Runs `task` after the tasks already queued. Throws `ERR_REJECTED_EXECUTION` if it cannot. */
  execute(task: Task): void {
    this.requireAlive();
    this.tasks.submit(task);
    this.rearm();
  }

  /** Runs `task` once, at the end of the current or next turn. */
  executeAfterIteration(task: Task): void {
    this.requireAlive();
    this.tailTasks.submit(task);
    this.rearm();
  }

  /** Runs `task` once, never before `delay` milliseconds have passed. */
  schedule(task: Task, delay: number): ScheduledTask {
    return this.book(task, delay, 'once', 0);
  }

  /** Starts `task` every `period` milliseconds, without drift. A throw ends the repetition. */
  scheduleAtFixedRate(task: Task, initialDelay: number, period: number): ScheduledTask {
    return this.book(task, initialDelay, 'fixedRate', period);
  }

  /** Runs `task` again `delay` milliseconds after each run returns. A throw ends the repetition. */
  scheduleWithFixedDelay(task: Task, initialDelay: number, delay: number): ScheduledTask {
    return this.book(task, initialDelay, 'fixedDelay', delay);
  }

  /** @internal */
  invokeLater(task: Task): void {
    if (this.terminated) {
      setImmediate(runTask, task);
      return;
    }
    this.tasks.push(task);
    this.rearm();
  }

  /**
   * The next deadline, or whether the loop keeps the process alive, may have changed.
   * @internal
   */
  abstract rearm(): void;

  /** @internal */
  protected get pendingTasks(): number {
    return this.tasks.length + this.tailTasks.length;
  }

  /**
   * Moves the scheduled tasks that are due to the end of the task queue, while it has room.
   * @internal
   */
  protected fetchDueTasks(time: number): void {
    while (!this.tasks.isFull) {
      const due = this.scheduled.pollDue(time);
      if (due === undefined) return;
      this.tasks.push(due);
    }
  }

  private book(task: Task, delay: number, repetition: Repetition, period: number): ScheduledTask {
    this.requireAlive();
    return this.scheduled.schedule(task, delay, repetition, period);
  }

  private requireAlive(): void {
    if (this.terminated) throw new RejectedExecutionError('The loop has shut down');
  }
}
