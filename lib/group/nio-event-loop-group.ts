import { availableParallelism } from 'node:os';
import { inspect } from 'node:util';
import type { ResourceLimits } from 'node:worker_threads';
import {
  type LoopOptions,
  resolveLoopOptions,
  resolveShutdownOptions,
  type ShutdownOptions,
} from '../loop/loop-options.js';
import { resolveRebuildThreshold } from '../selector/rebuild.js';
import { randomId } from '../thread/letter.js';
import {
  checkResourceLimits,
  LoopThread,
  MAX_THREADS,
  type ThreadOptions,
} from '../thread/loop-thread.js';
import type { Peer } from '../thread/peer.js';
import { RestartDelay } from '../thread/restart-delay.js';
import { checkInteger, checkOptions, checkString } from '../util/checks.js';
import { diagnostics } from '../util/diagnostics.js';
import { RejectedExecutionError, type WorkerExitedError } from '../util/errors.js';
import { noop } from '../util/promises.js';
import { warn } from '../util/warn.js';
import { RemoteLoopGroup } from './remote-loop-group.js';

/** Options of a `NioEventLoopGroup`. Those of a loop apply to each of its loops. */
export interface GroupOptions extends Omit<LoopOptions, 'driver' | 'selectStrategy'> {
  /** From 1 to 1,024. Default: `os.availableParallelism()`. */
  threads?: number;
  /** Names the threads, in errors and debuggers. Default: `'nioloop'`. */
  name?: string;
  /** Each thread's memory limits, as for a `Worker`. */
  resourceLimits?: ResourceLimits;
}

/** What the `nioloop:group:worker-exit` diagnostics channel publishes. */
export interface WorkerExitEvent {
  /** The group that lost a thread. */
  readonly group: NioEventLoopGroup;
  /** The thread's place in `group.loops`. */
  readonly index: number;
  /** Its exit code, and what it threw. */
  readonly error: WorkerExitedError;
  /** Milliseconds until its replacement starts. */
  readonly restartDelay: number;
}

/**
 * A server that uses the group.
 * @internal
 */
export interface GroupListener {
  threadStarted(peer: Peer): void;
  threadEnded(peer: Peer): void;
  groupShuttingDown(): void;
}

/** Threads that each run one loop, with the host driver. One that dies is replaced. */
export class NioEventLoopGroup extends RemoteLoopGroup implements AsyncDisposable {
  /** @internal */
  readonly listeners = new Set<GroupListener>();
  private readonly threads: LoopThread[] = [];
  private readonly restartDelays: RestartDelay[];
  private readonly threadOptions: ThreadOptions;
  private referenced = true;
  private shutdown: Promise<void> | undefined = undefined;

  constructor(options: GroupOptions = {}) {
    const {
      threads = availableParallelism(),
      name = 'nioloop',
      resourceLimits,
      ...loop
    } = checkOptions('options', options, [
      'threads',
      'name',
      'resourceLimits',
      'ioRatio',
      'rebuildThreshold',
      'maxPendingTasks',
      'ioUring',
    ]);
    const table = new SharedArrayBuffer(8 * checkInteger('threads', threads, 1, MAX_THREADS));
    super({ kind: 'NioEventLoopGroup', id: randomId(), table });
    const rebuildThreshold = resolveRebuildThreshold(loop.rebuildThreshold);
    this.threadOptions = {
      name: checkString('name', name),
      loop: { ...resolveLoopOptions(loop), rebuildThreshold },
      resourceLimits: checkResourceLimits(resourceLimits),
      group: this.handle,
    };
    this.restartDelays = Array.from({ length: threads }, () => new RestartDelay());
    // Every loop has its id before any thread can look at the table.
    for (let index = 0; index < threads; index++) this.prepare(index);
    for (let index = 0; index < threads; index++) this.start(index);
  }

  /** Whether `shutdownGracefully` has been called. */
  get isShuttingDown(): boolean {
    return this.shutdown !== undefined;
  }

  /**
   * The threads that have been started.
   * @internal
   */
  get peers(): Peer[] {
    if (this.isShuttingDown) throw new RejectedExecutionError('The group has been shut down');
    return this.threads.filter((thread) => thread.hasStarted).map((thread) => thread.peer);
  }

  /**
   * Closes the group's servers, shuts each loop down and ends its thread. A thread that is still
   * stuck a second after `timeout` is terminated. Every call returns the first one's promise.
   */
  shutdownGracefully(options: ShutdownOptions = {}): Promise<void> {
    const config = resolveShutdownOptions(options);
    if (this.shutdown !== undefined) return this.shutdown;
    for (const listener of [...this.listeners]) listener.groupShuttingDown();
    this.shutdown = Promise.all(this.threads.map((thread) => thread.stop(config))).then(noop);
    return this.shutdown;
  }

  /** `shutdownGracefully`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.shutdownGracefully();
  }

  /** Lets the group's channels and tasks keep the process alive, which is the default. */
  ref(): this {
    return this.setReferenced(true);
  }

  /** Lets the process exit whatever the group's threads hold. */
  unref(): this {
    return this.setReferenced(false);
  }

  /** @internal */
  [inspect.custom](): string {
    const { threadOptions, threads, isShuttingDown } = this;
    const summary = { name: threadOptions.name, threads: threads.length, isShuttingDown };
    return `NioEventLoopGroup ${inspect(summary)}`;
  }

  private setReferenced(referenced: boolean): this {
    this.referenced = referenced;
    for (const thread of this.threads) thread.setReferenced(referenced);
    return this;
  }

  private prepare(index: number): void {
    const options = { ...this.threadOptions, name: `${this.threadOptions.name}-${index}` };
    const thread = new LoopThread(options, (error) => this.exited(index, error));
    thread.setReferenced(this.referenced);
    this.threads[index] = thread;
    Atomics.store(this.table, index, -BigInt(thread.peer.outbox.id));
  }

  private start(index: number): void {
    if (this.isShuttingDown) return;
    const thread = this.threads[index];
    thread.start();
    Atomics.store(this.table, index, BigInt(thread.peer.outbox.id));
    for (const listener of this.listeners) listener.threadStarted(thread.peer);
  }

  private exited(index: number, error: WorkerExitedError | undefined): void {
    for (const listener of this.listeners) listener.threadEnded(this.threads[index].peer);
    if (error === undefined) return;
    const restartDelay = this.isShuttingDown ? Infinity : this.restartDelays[index].next();
    if (!this.isShuttingDown) this.prepare(index);
    if (restartDelay === 0) this.start(index);
    else if (!this.isShuttingDown) setTimeout(() => this.start(index), restartDelay).unref();
    warn('NIOLOOP_WORKER_EXITED', 'A group has lost a thread, and its connections', error);
    diagnostics.workerExit.publish({ group: this, index, error, restartDelay });
  }
}
