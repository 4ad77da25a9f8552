import { RestartDelay } from '../thread/restart-delay.js';
import type { WorkerExitedError } from '../util/errors.js';
import { type Deferred, deferred } from '../util/promises.js';
import { warn } from '../util/warn.js';
import type { PoolConfig } from './pool-options.js';
import { PoolThread, type PoolThreadOwner } from './pool-thread.js';
import { type PoolTask, WaitingTasks } from './waiting-tasks.js';

/** Matches a pool's tasks with its threads, and starts and ends threads as its policy says. */
export class PoolScheduler implements PoolThreadOwner {
  readonly queue = new WaitingTasks();
  /** Threads that take tasks. Those that are ending have left it. */
  readonly threads = new Set<PoolThread>();
  /** The one that rested last works first, so that the others can expire. */
  readonly idle: PoolThread[] = [];
  largest = 0;
  completed = 0;
  shutdown: Deferred<void> | undefined = undefined;
  private readonly restartDelay = new RestartDelay();
  private serial = 0;
  private living = 0;

  constructor(readonly config: PoolConfig) {
    this.rebalance();
  }

  /** Whether `accept` would find the next task a place. */
  get hasRoom(): boolean {
    const { config, threads, idle, queue } = this;
    return (
      idle.length > 0 || threads.size < config.maxThreads || queue.length < config.queueCapacity
    );
  }

  accept(task: PoolTask): void {
    const { config, threads, queue } = this;
    const queueIsFull = queue.length >= config.queueCapacity;
    const thread = this.idle.pop();
    if (thread !== undefined) thread.run(task);
    else if (queueIsFull || threads.size < this.growthBeforeQueue) this.spawn(0).run(task);
    else queue.push(task);
  }

  /** Takes a task out of the queue, or ends the thread that runs it. */
  withdraw(task: PoolTask): void {
    task.isWithdrawn = true;
    if (this.queue.remove(task)) return;
    // A task that has just been claimed has no thread yet, and `taskEnded` will come back to it.
    const thread = [...this.threads].find((each) => each.task === task);
    if (thread === undefined || !thread.interrupt()) return;
    this.completed++;
    this.dismiss(thread);
    this.rebalance();
  }

  /** Lets the queue drain, and resolves when the last thread has ended. */
  drain(): Promise<void> {
    this.shutdown ??= deferred();
    this.rebalance();
    return this.shutdown.promise;
  }

  /** Brings the number of threads into line with the configuration and the queue. */
  rebalance(): void {
    const { config, threads, idle, queue, shutdown } = this;
    const most = shutdown === undefined ? config.maxThreads : 0;
    while (threads.size > most && idle.length > 0) this.retire(idle[0]);
    while (queue.length > 0 && threads.size < this.growthBeforeQueue) this.employ(this.spawn(0));
    while (config.type === 'fixed' && threads.size < most) this.employ(this.spawn(0));
    this.pauseBoardIfCrowded();
    if (this.living === 0) shutdown?.resolve();
  }

  taskEnded(thread: PoolThread): void {
    this.completed++;
    if (!this.threads.has(thread)) return;
    const claimed = this.queue.shiftClaimed(thread.serial);
    if (claimed === undefined) return this.employ(thread);
    thread.follow(claimed);
    if (claimed.isWithdrawn) this.withdraw(claimed);
  }

  idleTooLong(thread: PoolThread): void {
    if (this.threads.has(thread) && this.threads.size > this.config.coreThreads)
      this.retire(thread);
  }

  threadExited(thread: PoolThread, error: WorkerExitedError | undefined): void {
    const wasWorking = this.threads.has(thread);
    this.living--;
    this.dismiss(thread);
    for (const unstarted of [this.queue.shiftClaimed(thread.serial), thread.salvage()]) {
      if (unstarted !== undefined) this.queue.unshift(unstarted);
    }
    // With a task, its promise carries the news, and the task is the likely cause.
    const diedIdle = wasWorking && thread.task === undefined;
    if (diedIdle) warn('NIOLOOP_WORKER_EXITED', 'A pool has lost an idle thread', error);
    if (wasWorking && this.shutdown === undefined && this.threads.size < this.config.maxThreads) {
      this.employ(this.spawn(diedIdle ? this.restartDelay.next() : 0));
    }
    this.rebalance();
  }

  /** Threads that the pool starts before it lets a task wait. A queue needs at least one. */
  private get growthBeforeQueue(): number {
    const { growsFirst, coreThreads, maxThreads } = this.config;
    return growsFirst ? maxThreads : Math.max(coreThreads, 1);
  }

  private spawn(delay: number): PoolThread {
    const thread = new PoolThread(this, ++this.serial, delay);
    this.threads.add(thread);
    this.living++;
    this.largest = Math.max(this.largest, this.threads.size);
    return thread;
  }

  /** Finds a free thread its next task, or lets it rest or go. */
  private employ(thread: PoolThread): void {
    const surplus = this.threads.size > this.config.maxThreads;
    const task = surplus ? undefined : this.queue.shift();
    if (task !== undefined) return thread.run(task);
    if (surplus || this.shutdown !== undefined) return this.retire(thread);
    this.idle.push(thread);
    thread.rest();
  }

  private retire(thread: PoolThread): void {
    this.dismiss(thread);
    thread.retire();
  }

  private dismiss(thread: PoolThread): void {
    this.threads.delete(thread);
    const index = this.idle.indexOf(thread);
    if (index >= 0) this.idle.splice(index, 1);
    this.pauseBoardIfCrowded();
  }

  /** Surplus threads have to come back after their tasks, to be retired. */
  private pauseBoardIfCrowded(): void {
    this.queue.board.setPaused(this.threads.size > this.config.maxThreads);
  }
}
