import { inspect } from 'node:util';
import { addon } from '../native/addon.js';
import { OP_CONNECT } from '../selector/ops.js';
import type { SelectionKey } from '../selector/selection-key.js';
import { Selector } from '../selector/selector.js';
import { outOfRange } from '../util/checks.js';
import { now } from '../util/clock.js';
import { RejectedExecutionError } from '../util/errors.js';
import { runTask } from '../util/run-task.js';
import { AT_ONCE, Driver, threadIdleTime } from './driver.js';
import type { IoBatch, LoopMember, Sleeper } from './loop-member.js';
import {
  type LoopConfig,
  type LoopOptions,
  resolveLoopOptions,
  resolveShutdownOptions,
  type ShutdownOptions,
} from './loop-options.js';
import type { LoopStats, TrafficStats } from './loop-stats.js';
import { checkNioTask, type NioTask, NioTaskRegistration } from './nio-task.js';
import { Shutdown } from './shutdown.js';
import { SingleThreadExecutor } from './single-thread-executor.js';

/** After this many cancellations, the rest of the selected keys are probably stale. */
const CLEANUP_INTERVAL = 256;
/** With `ioRatio: 100`, tasks added by tasks get this many milliseconds: Node needs the thread too. */
const DRAIN_BUDGET = 10;

let current: NioEventLoop | undefined;

/** Netty's reactor on this thread: select, process the selected keys, run tasks, run tail tasks. */
export class NioEventLoop extends SingleThreadExecutor implements AsyncDisposable {
  /** @internal */
  readonly selector: Selector;
  /**
   * The addon's handle for batched reads and writes.
   * @internal
   */
  readonly io: number;
  /** @internal */
  readonly traffic: TrafficStats = {
    bytesRead: 0,
    bytesWritten: 0,
    messagesRead: 0,
    messagesWritten: 0,
  };
  /** @internal */
  batch: IoBatch | undefined = undefined;
  /** @internal */
  readonly sleepers = new Set<Sleeper>();
  /**
   * Set on a worker's loop, which keeps its thread alive even when idle. It is told instead whether
   * the loop would keep a process alive.
   * @internal
   */
  supervisor: ((busy: boolean) => void) | undefined = undefined;
  /** @internal */
  inTurn = false;

  private readonly config: LoopConfig;
  private readonly waiter: Driver;
  private readonly members = new Set<LoopMember>();
  private readonly born = { time: now(), idleTime: threadIdleTime() };
  private channels = 0;
  private references = 0;
  private referenced = true;
  private busyWaiting = false;
  private iterations = 0;
  private shutdown: Shutdown | undefined = undefined;

  constructor(options: LoopOptions = {}) {
    const config = resolveLoopOptions(options);
    super(config.maxPendingTasks);
    this.config = config;
    this.selector = new Selector({ rebuildThreshold: config.rebuildThreshold });
    try {
      this.waiter = new Driver(this.selector, config.driver, this.turn.bind(this));
    } catch (error) {
      this.selector.close();
      throw error;
    }
    this.io = addon.ioOpen(config.ioUring);
  }

  /** This thread's default loop: a group's own loop, or a guest made on first use or after shutdown. */
  static current(): NioEventLoop {
    if (current === undefined || current.terminated) current = new NioEventLoop();
    return current;
  }

  /** @internal */
  static setCurrent(loop: NioEventLoop): void {
    current = loop;
  }

  /** The driver in use. A loop that asked to be the thread's second host is a guest. */
  get driver(): 'guest' | 'host' {
    return this.waiter.kind;
  }

  /** Whether `shutdownGracefully` has been called. New channels are then refused. */
  get isShuttingDown(): boolean {
    return this.shutdown !== undefined;
  }

  /** Watches a descriptor of yours, level-triggered. Cancel the key before you close it. */
  register(fd: number, ops: number, task: NioTask): SelectionKey<NioTask> {
    if (ops === 0) throw outOfRange('ops', 'at least one operation', ops);
    this.requireOpen();
    const key = this.selector.register(fd, ops, checkNioTask(task));
    this.join(new NioTaskRegistration(this, key, task));
    return key;
  }

  /** Moves every registration to a new epoll or kqueue, now. No channel notices. */
  rebuildSelector(): void {
    this.selector.rebuild();
  }

  /**
   * Stops accepting, closes every channel gracefully and cancels scheduled tasks. Channels that
   * still drain at `timeout` are aborted. Every call returns the first one's promise.
   */
  shutdownGracefully(options: ShutdownOptions = {}): Promise<void> {
    const config = resolveShutdownOptions(options);
    if (this.shutdown === undefined) {
      this.shutdown = new Shutdown(config, this.tasks.completed);
      for (const member of [...this.members]) member.shutDown();
      this.rearm();
    }
    return this.shutdown.finished.promise;
  }

  /** `shutdownGracefully`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.shutdownGracefully();
  }

  /** Lets the loop's channels and tasks keep the process alive, which is the default. */
  ref(): this {
    this.referenced = true;
    this.rearm();
    return this;
  }

  /** Lets the process exit whatever the loop holds. */
  unref(): this {
    this.referenced = false;
    this.rearm();
    return this;
  }

  /** The loop's state and counters. */
  stats(): LoopStats {
    const elapsed = now() - this.born.time;
    const idleTime = Math.min(threadIdleTime() - this.born.idleTime, elapsed);
    return {
      iterations: this.iterations,
      ...this.selector.stats(),
      channels: this.channels,
      pendingTasks: this.pendingTasks,
      scheduledTasks: this.scheduled.length,
      completedTasks: this.tasks.completed + this.tailTasks.completed,
      ...this.traffic,
      activeTime: elapsed - idleTime,
      idleTime,
      utilization: elapsed > 0 ? 1 - idleTime / elapsed : 0,
      ioUring: !this.terminated && addon.ioUsesRing(this.io),
    };
  }

  /** @internal */
  [inspect.custom](): string {
    const { driver, channels, pendingTasks, isShuttingDown } = this;
    return `NioEventLoop ${inspect({ driver, channels, pendingTasks, isShuttingDown })}`;
  }

  /** @internal */
  requireOpen(): void {
    if (this.isShuttingDown) throw new RejectedExecutionError('The loop has been shut down');
  }

  /** @internal */
  join(member: LoopMember, referenced: boolean = true): void {
    this.members.add(member);
    if (member.isChannel) this.channels++;
    this.addReferences(referenced ? 1 : 0);
  }

  /** @internal */
  leave(member: LoopMember, referenced: boolean): void {
    this.members.delete(member);
    if (member.isChannel) this.channels--;
    this.addReferences(referenced ? -1 : 0);
  }

  /** @internal */
  addReferences(count: number): void {
    this.references += count;
    this.rearm();
  }

  /** @internal */
  rearm(): void {
    if (this.inTurn || this.terminated) return;
    const { isBusy, supervisor } = this;
    supervisor?.(isBusy);
    this.waiter.arm(this.nextDeadline(), isBusy || supervisor !== undefined);
  }

  /**
   * Whether the loop has a reason to keep the process alive.
   * @internal
   */
  get isBusy(): boolean {
    const occupied = this.references > 0 || this.hasWork || this.scheduled.keepsAlive;
    return (occupied && this.referenced) || this.isShuttingDown;
  }

  private get hasWork(): boolean {
    return this.pendingTasks > 0 || (this.batch !== undefined && this.batch.hasWrites);
  }

  /** Just after a sleep the clock is slow to read, and a lone key has nothing to be fair to. */
  private get timesIo(): boolean {
    return this.tasks.length > 0 || this.selector.selectedKeys.length > 1;
  }

  private nextDeadline(): number {
    if (this.hasWork || this.busyWaiting) return AT_ONCE;
    const shutdown = this.shutdown?.nextDeadline(this.members.size > 0) ?? Infinity;
    return Math.min(this.scheduled.nextDeadline, shutdown);
  }

  private turn(maxWait: number, justWoke: boolean): void {
    this.inTurn = true;
    this.iterations++;
    try {
      this.waiter.select(this.nextDeadline(), maxWait, justWoke);
      const ioStart = this.timesIo ? now() : Infinity;
      this.processSelectedKeys();
      this.runTasks(ioStart);
      this.tailTasks.runPresent();
      this.batch?.finishWrites();
      if (this.shutdown !== undefined) this.confirmShutdown(this.shutdown);
      this.askSelectStrategy();
    } finally {
      this.inTurn = false;
      this.rearm();
    }
  }

  private processSelectedKeys(): void {
    const { selector } = this;
    const keys = selector.selectedKeys;
    this.wakeSleepers();
    for (let i = 0; i < keys.length; i++) {
      const key = keys[i];
      // An earlier handler may have closed this key's channel, or changed its interest.
      const ready = key.isValid ? key.ready & (key.interest | OP_CONNECT) : 0;
      if (ready !== 0) key.listener?.ready(ready);
      if (selector.cancelledKeys >= CLEANUP_INTERVAL) {
        this.batch?.finishReads();
        selector.selectNow();
        this.wakeSleepers();
        i = -1;
      }
    }
    this.batch?.finishReads();
    this.batch?.finishWrites();
  }

  private wakeSleepers(): void {
    if (this.selector.wasWoken) for (const sleeper of this.sleepers) sleeper.wake();
  }

  private runTasks(ioStart: number): void {
    if (this.tasks.length === 0 && this.scheduled.length === 0) return;
    const { ioRatio } = this.config;
    const start = now();
    this.fetchDueTasks(start);
    if (ioRatio < 100) {
      const ioTime = Math.max(start - ioStart, 0);
      this.tasks.runUntil(start + (ioTime * (100 - ioRatio)) / ioRatio);
    } else {
      this.tasks.runPresent();
      this.tasks.runUntil(now() + DRAIN_BUDGET);
    }
  }

  private askSelectStrategy(): void {
    const { selectStrategy } = this.config;
    if (selectStrategy === undefined) return;
    this.busyWaiting = false;
    runTask(() => {
      const choice = selectStrategy(this.hasWork);
      this.busyWaiting = choice === 'selectNow';
      return choice; // So that a rejection is reported like a throw.
    });
  }

  private confirmShutdown(shutdown: Shutdown): void {
    // Scheduled tasks last as long as the channels, since timeouts guard their draining.
    if (this.members.size === 0) this.scheduled.cancelAll();
    const quiet = shutdown.isQuiet(this.tasks.completed);
    if (!shutdown.timedOut && (this.members.size > 0 || this.hasWork || !quiet)) return;

    for (const member of [...this.members]) member.abort();
    this.terminated = true;
    this.tasks.runPresent();
    this.tailTasks.runPresent();
    this.scheduled.cancelAll();
    this.batch?.close();
    this.waiter.close();
    this.selector.close();
    addon.ioClose(this.io);
    for (const sleeper of this.sleepers) sleeper.loopEnded();
    shutdown.finished.resolve();
  }
}
