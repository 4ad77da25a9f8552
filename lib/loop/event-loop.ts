/** Work for a loop. A throw or a rejection becomes a process warning, and the loop goes on. */
export type Task = () => unknown;

/** A task that waits for its time. */
export interface ScheduledTask {
  /** Stops the task. Returns false if it had already finished or been cancelled. */
  cancel(): boolean;
  /** Lets the task keep the process alive, which is the default. */
  ref(): this;
  /** Lets the process exit while the task waits. */
  unref(): this;
}

/** What a handler may ask of its channel's loop: a `NioEventLoop`, or a virtual one in tests. */
export interface EventLoop {
  /** The loop's monotonic clock, in milliseconds with a fraction. */
  now(): number;
  /** Runs `task` after the tasks already queued. */
  execute(task: Task): void;
  /** Runs `task` once, at the end of the current or next turn. */
  executeAfterIteration(task: Task): void;
  /** Runs `task` once, never before `delay` milliseconds have passed. */
  schedule(task: Task, delay: number): ScheduledTask;
  /** Starts `task` every `period` milliseconds, without drift. A throw ends the repetition. */
  scheduleAtFixedRate(task: Task, initialDelay: number, period: number): ScheduledTask;
  /** Runs `task` again `delay` milliseconds after each run returns. A throw ends the repetition. */
  scheduleWithFixedDelay(task: Task, initialDelay: number, delay: number): ScheduledTask;
  /**
   * `execute` for the library's own follow-up work, which must run: it ignores the queue's limit,
   * works after shutdown, and captures no async context.
   * @internal
   */
  invokeLater(task: Task): void;
}
