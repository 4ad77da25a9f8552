import { checkInteger } from '../../util/checks.js';
import { SyncLimitError } from './errors.js';
import { checkTimeout, MAX_COUNT, settingsOf, signalOf } from './options.js';
import type { SyncOptions, WaitOptions } from './options.js';
import { QueuedSynchroniser } from './queued-synchroniser.js';
import { SharedState, type SyncHandle } from './shared-state.js';
import { Synchroniser } from './synchroniser.js';
import type { Request } from './wait-list.js';

function checkPermits(permits: number): number {
  return checkInteger('permits', permits, 0, MAX_COUNT);
}

/** Permits shared between threads. They have no owner: any thread may release, and so add, some. */
export class Semaphore extends Synchroniser<'Semaphore'> {
  /** Starts with `permits`, from 0 to 2^31 - 1. */
  constructor(permits: number, options?: SyncOptions);
  /** @internal */
  constructor(state: SharedState);
  constructor(source: number | SharedState, options: SyncOptions = {}) {
    const state =
      source instanceof SharedState
        ? source
        : SharedState.create('Semaphore', settingsOf(options), checkPermits(source));
    super(QueuedSynchroniser.attach(state));
  }

  /** The semaphore that `handle` names. Throws a `TypeError` for anything else. */
  static from(handle: SyncHandle<'Semaphore'>): Semaphore {
    return new Semaphore(SharedState.open('handle', handle, 'Semaphore'));
  }

  /** Blocks the thread until it can take all of `permits` at once. */
  acquire(permits: number = 1): void {
    this.tryAcquire(permits, Infinity);
  }

  /** Like `acquire`, but returns false after `timeout` milliseconds. By default it does not wait. */
  tryAcquire(permits: number = 1, timeout: number = 0): boolean {
    return this.core.acquire(this.request(permits), checkTimeout(timeout));
  }

  /** The promise form of `acquire`. */
  async acquireAsync(permits: number = 1, options: WaitOptions = {}): Promise<void> {
    await this.tryAcquireAsync(permits, Infinity, options);
  }

  /** The promise form of `tryAcquire`. */
  async tryAcquireAsync(
    permits: number = 1,
    timeout: number = 0,
    options: WaitOptions = {},
  ): Promise<boolean> {
    return this.core.acquireAsync(this.request(permits), checkTimeout(timeout), signalOf(options));
  }

  /** Adds `permits`. Throws `ERR_SYNC_LIMIT`, and adds none, if that would pass 2^31 - 1. */
  release(permits: number = 1): void {
    checkPermits(permits);
    this.core.state.update((available) => {
      if (available + permits <= MAX_COUNT) return available + permits;
      throw new SyncLimitError(`A Semaphore holds at most ${MAX_COUNT} permits`);
    });
    this.core.state.wake();
  }

  /** How many permits nobody has taken. */
  availablePermits(): number {
    return this.core.state.value;
  }

  /** Whether callers are served in order of arrival. */
  isFair(): boolean {
    return this.core.state.fair;
  }

  private request(permits: number): Request {
    const { state } = this.core;
    return {
      demand: checkPermits(permits),
      givesWay: state.fair,
      tryAcquire: (ahead) => permits === 0 || state.take(permits, ahead),
    };
  }
}
