import { checkInteger, checkOptions } from '../../util/checks.js';
import { checkTimeout, MAX_COUNT, settingsOf, signalOf } from './options.js';
import type { SyncLimits, WaitOptions } from './options.js';
import { QueuedSynchroniser } from './queued-synchroniser.js';
import { SharedState, type SyncHandle } from './shared-state.js';
import { Synchroniser } from './synchroniser.js';
import type { Request } from './wait-list.js';

function createState(count: number, options: SyncLimits): SharedState {
  checkInteger('count', count, 0, MAX_COUNT);
  checkOptions('options', options, ['maxThreads', 'maxWaiters']);
  return SharedState.create('CountDownLatch', settingsOf(options), count);
}

/** A gate that opens, for good, when threads have counted it down to zero. */
export class CountDownLatch extends Synchroniser<'CountDownLatch'> {
  private readonly opening: Request = {
    demand: 0,
    givesWay: false,
    tryAcquire: () => this.getCount() === 0,
  };

  /** Opens after `count` calls of `countDown`, from 0 to 2^31 - 1. */
  constructor(count: number, options?: SyncLimits);
  /** @internal */
  constructor(state: SharedState);
  constructor(source: number | SharedState, options: SyncLimits = {}) {
    super(
      QueuedSynchroniser.attach(
        source instanceof SharedState ? source : createState(source, options),
      ),
    );
  }

  /** The latch that `handle` names. Throws a `TypeError` for anything else. */
  static from(handle: SyncHandle<'CountDownLatch'>): CountDownLatch {
    return new CountDownLatch(SharedState.open('handle', handle, 'CountDownLatch'));
  }

  /** Lowers the count by one. At zero it does nothing. */
  countDown(): void {
    const { state } = this.core;
    if (state.take(1, 0) && state.value === 0) state.wake();
  }

  /** How many calls of `countDown` are still needed. */
  getCount(): number {
    return this.core.state.value;
  }

  /** Blocks the thread until the count is zero. Returns false if `timeout` passes first. */
  await(timeout: number = Infinity): boolean {
    return this.core.acquire(this.opening, checkTimeout(timeout));
  }

  /** The promise form of `await`. */
  async awaitAsync(timeout: number = Infinity, options: WaitOptions = {}): Promise<boolean> {
    return this.core.acquireAsync(this.opening, checkTimeout(timeout), signalOf(options));
  }
}
