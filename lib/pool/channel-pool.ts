import type { Channel } from '../pipeline/channel.js';
import { checkOptions, checkSignal, invalidType } from '../util/checks.js';
import { AbortError, IllegalStateError, RejectedExecutionError } from '../util/errors.js';
import { noop } from '../util/promises.js';
import { toError } from '../util/to-error.js';
import { Acquisition } from './acquisition.js';
import { type ChannelPoolOptions, resolvePoolOptions } from './pool-options.js';
import { WaitList } from './wait-list.js';

/** The options of `acquire` and `lease`. */
export interface AcquireOptions {
  /** Gives up waiting, with `ABORT_ERR`. */
  signal?: AbortSignal;
}

/** A borrowed channel that `using` or `await using` gives back. */
export interface ChannelLease<C extends Channel = Channel> extends Disposable, AsyncDisposable {
  /** Yours until the lease is released. */
  readonly channel: C;
  /** Gives the channel back. Further calls do nothing. */
  release(): void;
}

/** What a pool holds at one moment. */
export interface ChannelPoolStats {
  /** Channels that are open or connecting: at most `maxConnections`. */
  connections: number;
  /** Channels that wait to be reused. */
  idle: number;
  /** Callers that wait for a place. */
  pendingAcquires: number;
}

/**
 * Netty's `FixedChannelPool`: at most `maxConnections` connections to one address, made on demand.
 * The most recently used is reused first, and callers wait in order of arrival.
 */
export class ChannelPool<C extends Channel = Channel> implements AsyncDisposable {
  private readonly config: Required<ChannelPoolOptions<C>>;
  /** Idle, lent or closing: each takes a place until it has closed. */
  private readonly open = new Set<C>();
  private readonly idle: C[] = [];
  private readonly lent = new WeakSet<C>();
  private readonly watched = new WeakSet<C>();
  private readonly waiters = new WaitList();
  /** Callers that have a place and no channel yet. */
  private readonly served = new Set<Acquisition>();
  private closing: Promise<void> | undefined = undefined;

  constructor(options: ChannelPoolOptions<C>) {
    this.config = resolvePoolOptions(options);
  }

  /** Borrows a channel. Give it back with `release`, or close it: either frees its place. */
  async acquire(options: AcquireOptions = {}): Promise<C> {
    const signal = checkSignal('signal', checkOptions('options', options, ['signal']).signal);
    const { loop, acquireTimeout, maxPendingAcquires } = this.config;
    if (signal?.aborted) throw new AbortError(signal);
    if (this.closing !== undefined) throw poolClosed();
    if (!this.hasRoom && this.waiters.length >= maxPendingAcquires) {
      throw new RejectedExecutionError(
        `Every channel is in use, and maxPendingAcquires (${maxPendingAcquires}) callers wait`,
      );
    }
    const acquisition = new Acquisition(loop, acquireTimeout, signal);
    this.waiters.push(acquisition);
    this.dispatch();
    return (await acquisition.promise) as C;
  }

  /** `acquire`, for `await using`. */
  async lease(options?: AcquireOptions): Promise<ChannelLease<C>> {
    const channel = await this.acquire(options);
    let isHeld = true;
    const release = (): void => {
      if (!isHeld) return;
      isHeld = false;
      this.release(channel);
    };
    const releaseAsync = (): Promise<void> => Promise.resolve(release());
    return { channel, release, [Symbol.dispose]: release, [Symbol.asyncDispose]: releaseAsync };
  }

  /** Gives a channel back. One that is not on loan from this pool is closed, and the call throws. */
  release(channel: C): void {
    if (typeof channel?.pipeline !== 'object') throw invalidType('channel', 'a Channel', channel);
    if (!this.lent.delete(channel)) {
      void channel.close();
      throw new IllegalStateError(`Channel ${channel.id} is not on loan from this pool`);
    }
    this.keep(channel);
    this.dispatch();
  }

  /** How many channels and callers there are. */
  stats(): ChannelPoolStats {
    const { open, served, idle, waiters } = this;
    return {
      connections: open.size + served.size,
      idle: idle.length,
      pendingAcquires: waiters.length,
    };
  }

  /** Fails every unfinished `acquire` and closes the idle channels. The rest close on release. */
  close(): Promise<void> {
    if (this.closing !== undefined) return this.closing;
    const idle = this.idle.splice(0);
    this.closing = Promise.all(idle.map((channel) => channel.closed)).then(noop);
    while (this.waiters.length > 0) this.waiters.shift().fail(poolClosed());
    for (const acquisition of this.served) acquisition.fail(poolClosed());
    for (const channel of idle) void channel.ref().close();
    return this.closing;
  }

  /** `close`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  private get hasRoom(): boolean {
    return this.idle.length > 0 || this.open.size + this.served.size < this.config.maxConnections;
  }

  private dispatch(): void {
    while (this.waiters.length > 0 && this.hasRoom) {
      const acquisition = this.waiters.shift();
      void acquisition.scope.runInAsyncScope(() => this.serve(acquisition));
    }
  }

  /** Holds one place throughout, so that a caller whose channel fails its check keeps its turn. */
  private async serve(acquisition: Acquisition): Promise<void> {
    this.served.add(acquisition);
    try {
      let channel: C | undefined;
      while (channel === undefined && !acquisition.isSettled) {
        const used = this.idle.pop();
        channel = await (used ? this.check(used, acquisition) : this.connect(acquisition));
      }
      if (channel !== undefined) this.handOver(channel, acquisition);
    } catch (error) {
      acquisition.fail(toError(error));
    }
    this.served.delete(acquisition);
    this.dispatch();
  }

  /** Resolves with `channel` if it is fit for use, and otherwise discards it. */
  private async check(channel: C, acquisition: Acquisition): Promise<C | undefined> {
    const { healthCheck } = this.config;
    this.open.delete(channel.ref());
    const verdict = new Promise<boolean>((resolve, reject) => {
      // A check that never ends must not keep its place for ever.
      acquisition.interrupt = () => resolve(false);
      Promise.resolve(channel.isActive && healthCheck(channel)).then(resolve, reject);
    });
    if ((await verdict.catch(() => false)) && channel.isActive) return channel;
    channel.abort();
    return undefined;
  }

  private connect(acquisition: Acquisition): Promise<C> {
    const controller = new AbortController();
    acquisition.interrupt = () => controller.abort();
    return this.config.bootstrap.connect(this.config.address, { signal: controller.signal });
  }

  private handOver(channel: C, acquisition: Acquisition): void {
    if (!this.watched.has(channel)) void channel.closed.then(() => this.forget(channel));
    this.watched.add(channel);
    this.open.add(channel);
    if (acquisition.isSettled) return this.keep(channel);
    this.lent.add(channel);
    acquisition.succeed(channel);
  }

  private keep(channel: C): void {
    if (this.closing !== undefined) void channel.close();
    else if (channel.isActive) this.idle.push(channel.unref());
  }

  private forget(channel: C): void {
    this.open.delete(channel);
    const index = this.idle.indexOf(channel);
    if (index >= 0) this.idle.splice(index, 1);
    this.dispatch();
  }
}

function poolClosed(): Error {
  return new RejectedExecutionError('The pool is closed');
}
