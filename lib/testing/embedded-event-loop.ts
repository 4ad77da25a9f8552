import { AsyncResource } from 'node:async_hooks';
import type { EventLoop, ScheduledTask, Task } from '../loop/event-loop.js';
import { ScheduledQueue } from '../loop/scheduled-queue.js';
import { checkFunction, checkNumber } from '../util/checks.js';
import { IllegalStateError } from '../util/errors.js';
import { noop } from '../util/promises.js';
import { Queue } from '../util/queue.js';
import { runTask } from '../util/run-task.js';

/** A task that resubmits itself for ever fails its test instead of hanging it. */
const MAX_TURNS_AT_ONE_INSTANT = 100_000;

function runQueued(queue: Queue<Task>): void {
  for (let left = queue.length; left > 0 && queue.length > 0; left--) runTask(queue.shift()!);
}

/**
 * An `EventLoop` whose clock starts at 0 and moves only when told to. Queued tasks run in
 * `runPendingTasks`, or by themselves once the test awaits something that needs them.
 */
export class EmbeddedEventLoop implements EventLoop {
  private time = 0;
  private bookedTurn: NodeJS.Immediate | undefined = undefined;
  private readonly tasks = new Queue<Task>();
  private readonly tailTasks = new Queue<Task>();
  private readonly scheduled = new ScheduledQueue({ now: () => this.time, scheduleChanged: noop });

  /** How many scheduled tasks are waiting for their time. */
  get scheduledTasks(): number {
    return this.scheduled.length;
  }

  /** When, on this clock, the next scheduled task is due; Infinity if there is none. */
  get nextDeadline(): number {
    return this.scheduled.nextDeadline;
  }

  /** Whether the scheduled tasks would keep a real process alive. */
  get keepsAlive(): boolean {
    return this.scheduled.keepsAlive;
  }

  now(): number {
    return this.time;
  }

  execute(task: Task): void {
    this.invokeLater(AsyncResource.bind(checkFunction('task', task)));
  }

  executeAfterIteration(task: Task): void {
    this.tailTasks.push(AsyncResource.bind(checkFunction('task', task)));
    this.bookTurn();
  }

  schedule(task: Task, delay: number): ScheduledTask {
    return this.scheduled.schedule(task, delay, 'once', 0);
  }

  scheduleAtFixedRate(task: Task, initialDelay: number, period: number): ScheduledTask {
    return this.scheduled.schedule(task, initialDelay, 'fixedRate', period);
  }

  scheduleWithFixedDelay(task: Task, initialDelay: number, delay: number): ScheduledTask {
    return this.scheduled.schedule(task, initialDelay, 'fixedDelay', delay);
  }

  /** @internal */
  invokeLater(task: Task): void {
    this.tasks.push(task);
    this.bookTurn();
  }

  /** Runs queued tasks, scheduled tasks that are due and tail tasks, until none is left. */
  runPendingTasks(): void {
    for (let turns = 0; this.hasQueuedTasks || this.nextDeadline <= this.time; turns++) {
      if (turns === MAX_TURNS_AT_ONE_INSTANT) {
        this.tasks.drain();
        this.tailTasks.drain();
        throw new IllegalStateError(`Tasks were still submitting tasks after ${turns} turns`);
      }
      this.turn();
    }
    clearImmediate(this.bookedTurn);
    this.bookedTurn = undefined;
  }

  /** Lets time pass on an idle loop: each scheduled task runs with the clock at its deadline. */
  advanceTimeBy(milliseconds: number): void {
    const until = this.timeAfter(milliseconds);
    this.runPendingTasks();
    while (this.time < until) {
      this.time = Math.min(this.nextDeadline, until);
      this.runPendingTasks();
    }
  }

  /** Lets time pass on a blocked loop: nothing runs, so whatever comes due will be late. */
  stall(milliseconds: number): void {
    this.time = this.timeAfter(milliseconds);
  }

  /** @internal */
  cancelScheduledTasks(): void {
    this.scheduled.cancelAll();
  }

  private get hasQueuedTasks(): boolean {
    return this.tasks.length + this.tailTasks.length > 0;
  }

  private timeAfter(milliseconds: number): number {
    return this.time + checkNumber('milliseconds', milliseconds, 0, Number.MAX_SAFE_INTEGER);
  }

  private turn(): void {
    while (this.nextDeadline <= this.time) {
      const due = this.scheduled.pollDue(this.time)!;
      this.tasks.push(() => due.run());
    }
    runQueued(this.tasks);
    runQueued(this.tailTasks);
  }

  private bookTurn(): void {
    this.bookedTurn ??= setImmediate(() => {
      this.bookedTurn = undefined;
      if (this.hasQueuedTasks) this.turn();
    });
  }
}
