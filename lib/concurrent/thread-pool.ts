import { addAbortListener } from 'node:events';
import { inspect } from 'node:util';
import { MAX_THREADS } from '../thread/loop-thread.js';
import { wrap } from '../thread/parcel.js';
import { checkTransfer } from '../thread/remote-loop.js';
import {
  checkInteger,
  checkNumber,
  checkOptions,
  checkSignal,
  checkString,
  invalidType,
} from '../util/checks.js';
import { AbortError } from '../util/errors.js';
import { resolvePoolOptions, type ThreadPoolOptions } from './pool-options.js';
import { PoolScheduler } from './pool-scheduler.js';
import { PoolRejectionError, type PoolStats } from './pool-stats.js';
import type { PoolCall } from './pool-worker.js';
import { PoolTask } from './waiting-tasks.js';

/** Options of one `submit`. */
export interface SubmitOptions {
  /** Rejects the task with `ABORT_ERR`. If it is running, its thread is ended and replaced. */
  signal?: AbortSignal;
  /** What moves to the thread instead of being copied, as for `postMessage`. */
  transfer?: readonly object[];
}

/** Options of `shutdownNow`. */
export interface ShutdownNowOptions {
  /** Milliseconds that running tasks get before their threads are ended. Default: 1,000. */
  timeout?: number;
}

/** Runs a module's exports on other threads, one task a thread at a time, under one of four policies. */
export class ThreadPool implements AsyncDisposable {
  private readonly scheduler: PoolScheduler;
  private rejected = 0;

  constructor(options: ThreadPoolOptions) {
    this.scheduler = new PoolScheduler(resolvePoolOptions(options));
  }

  /** Whether `shutdown` or `shutdownNow` has been called. */
  get isShutdown(): boolean {
    return this.scheduler.shutdown !== undefined;
  }

  /**
   * Calls an export with clones of `args`, taken now, and resolves to a clone of its result.
   * A full pool rejects with `ERR_REJECTED_EXECUTION`, and then transfers nothing.
   */
  submit<T = unknown>(
    exportName: string,
    args: readonly unknown[] = [],
    options?: SubmitOptions,
  ): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      const { scheduler } = this;
      checkString('exportName', exportName);
      if (!Array.isArray(args)) throw invalidType('args', 'an array', args);
      if (options !== undefined) checkOptions('options', options, ['signal', 'transfer']);
      const signal = checkSignal('signal', options?.signal);
      if (signal?.aborted) throw new AbortError(signal);
      this.checkRoom();

      const call: PoolCall = [exportName, args];
      const parcel = wrap(call, checkTransfer(options?.transfer));
      const task = new PoolTask(parcel, resolve as (value: unknown) => void, reject);
      if (signal !== undefined) this.abortOn(signal, task);
      scheduler.accept(task);
    });
  }

  /** Sets `maxThreads`, and a fixed pool's size. Surplus threads end when their tasks do. */
  resize(threads: number): void {
    const { config } = this.scheduler;
    config.maxThreads = checkInteger('threads', threads, 1, MAX_THREADS);
    config.coreThreads = config.type === 'fixed' ? threads : Math.min(config.coreThreads, threads);
    this.scheduler.rebalance();
  }

  /** The pool's state and counters. */
  stats(): PoolStats {
    const { config, threads, idle, queue, largest, completed } = this.scheduler;
    return {
      name: config.name,
      type: config.type,
      threads: threads.size,
      coreThreads: config.coreThreads,
      maxThreads: config.maxThreads,
      largestThreads: largest,
      active: threads.size - idle.length,
      queued: queue.length,
      queueCapacity: config.queueCapacity,
      completed,
      rejected: this.rejected,
    };
  }

  /** Refuses new tasks, runs those that it has, and resolves when its threads have ended. */
  shutdown(): Promise<void> {
    return this.scheduler.drain();
  }

  /** `shutdown`, but it rejects the queued tasks, and then the running ones that outlast `timeout`. */
  shutdownNow(options: ShutdownNowOptions = {}): Promise<void> {
    const { scheduler } = this;
    const { timeout = 1000 } = checkOptions('options', options, ['timeout']);
    checkNumber('timeout', timeout, 0, 2 ** 31 - 1);
    const error = new PoolRejectionError('was shut down', this.stats());
    const { queue, threads } = scheduler;
    for (let task = queue.shift(); task !== undefined; task = queue.shift()) {
      this.rejected++;
      task.reject(error);
    }
    const timer = setTimeout(() => {
      const running = [...queue, ...Array.from(threads, (thread) => thread.task)];
      for (const task of running) if (task !== undefined) this.fail(task, error);
    }, timeout);
    return scheduler.drain().finally(() => clearTimeout(timer));
  }

  /** `shutdown`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.shutdown();
  }

  /** @internal */
  [inspect.custom](): string {
    return `ThreadPool ${inspect(this.stats())}`;
  }

  private checkRoom(): void {
    if (!this.isShutdown && this.scheduler.hasRoom) return;
    this.rejected++;
    throw new PoolRejectionError(this.isShutdown ? 'has been shut down' : 'is full', this.stats());
  }

  private fail(task: PoolTask, error: Error): void {
    this.scheduler.withdraw(task);
    task.reject(error);
  }

  private abortOn(signal: AbortSignal, task: PoolTask): void {
    const { resolve, reject } = task;
    const listener = addAbortListener(signal, () => this.fail(task, new AbortError(signal)));
    task.resolve = (value) => (listener[Symbol.dispose](), resolve(value));
    task.reject = (error) => (listener[Symbol.dispose](), reject(error));
  }
}
