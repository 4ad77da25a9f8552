import { DeadlockError, LockAbandonedError } from './errors.js';
import { LockCore } from './lock-core.js';
import { checkTimeout, signalOf, type WaitOptions } from './options.js';
import { QueuedSynchroniser } from './queued-synchroniser.js';
import { SharedState, type SyncHandle } from './shared-state.js';
import { Synchroniser } from './synchroniser.js';
import type { Request } from './wait-list.js';

/** Names a condition, and with it the lock that it belongs to. */
export interface ConditionHandle extends SyncHandle<'Condition'> {
  /** The handle of that lock. */
  readonly lock: SyncHandle;
}

/** A wait for a signal. It gives the lock up once queued, so that no signal falls in between. */
interface Wait extends Request {
  /** Takes back the holds that were given up. Unset while the caller still has them. */
  relock?: Request;
}

/**
 * Lets the holder of a lock wait until another holder signals. Made by `newCondition()`. Its
 * methods throw `ERR_NOT_OWNER` unless this thread holds the lock.
 */
export class Condition extends Synchroniser<'Condition'> {
  // A signal is a permit in a fair queue, so one whose waiter gives up or dies goes to the next.
  private readonly lock: LockCore;

  private constructor(state: SharedState, lock: LockCore) {
    super(QueuedSynchroniser.attach(state));
    this.lock = lock;
  }

  /** @internal */
  static create(lock: LockCore): Condition {
    const { maxThreads, maxWaiters } = lock.state;
    const state = SharedState.create('Condition', { fair: true, maxThreads, maxWaiters });
    return new Condition(state, lock);
  }

  /** The condition that `handle` names. Throws a `TypeError` for anything else. */
  static from(handle: ConditionHandle): Condition {
    const state = SharedState.open('handle', handle, 'Condition');
    const kinds = ['ReentrantLock', 'ReentrantReadWriteLock'] as const;
    const lock = SharedState.open('handle.lock', handle.lock, ...kinds);
    return new Condition(state, LockCore.attach(lock));
  }

  /** Send this to another thread, and pass it to `Condition.from` there. */
  override get handle(): ConditionHandle {
    return Object.freeze({ ...super.handle, lock: this.lock.state.handle });
  }

  /**
   * Releases every hold on the lock and blocks the thread until signalled. Returns false if
   * `timeout` passes first. However it ends, the holds are back. It may wake without cause, so
   * call it in a loop.
   */
  await(timeout: number = Infinity): boolean {
    checkTimeout(timeout);
    const wait = this.prepare(true);
    if (timeout > 0) this.lock.checkNotBehindPending('write');
    let signalled: boolean;
    try {
      signalled = this.core.acquire(wait, timeout);
    } finally {
      if (wait.relock !== undefined) {
        this.lock.acquire(wait.relock, Infinity);
        this.lock.releaseSeat();
      }
    }
    return this.conclude(signalled);
  }

  /** The promise form of `await`. An abort, too, rejects only once the holds are back. */
  async awaitAsync(timeout: number = Infinity, options: WaitOptions = {}): Promise<boolean> {
    checkTimeout(timeout);
    const signal = signalOf(options);
    const wait = this.prepare(false);
    let signalled: boolean;
    try {
      signalled = await this.core.acquireAsync(wait, timeout, signal);
    } finally {
      if (wait.relock !== undefined) {
        await this.lock.acquireAsync(wait.relock, Infinity, undefined, Infinity);
        this.lock.releaseSeat();
      }
    }
    return this.conclude(signalled);
  }

  /** Wakes the call that has waited longest, if there is one. */
  signal(): void {
    this.addSignals(1);
  }

  /** Wakes every call that is waiting. */
  signalAll(): void {
    this.addSignals(Infinity);
  }

  private addSignals(count: number): void {
    this.lock.writer();
    const { state, seats } = this.core;
    // Waiters join only under the lock, so this can be too high, which wakes one without cause,
    // but never too low, which would lose a signal.
    const waiting = seats.countWaiting();
    const before = state.update((signals) => Math.min(signals + count, waiting));
    if (count > 0 && before < waiting) state.wake();
  }

  private prepare(blocking: boolean): Wait {
    const { lock } = this;
    const [owner, count] = lock.writer();
    if (lock.holdCount('read') > 0) {
      throw new DeadlockError('This thread also holds the read lock, so nobody could signal');
    }
    // Drops signals whose waiters have all gone.
    this.addSignals(0);
    const wait: Wait = {
      demand: 1,
      givesWay: true,
      tryAcquire: (ahead) => {
        lock.patrol();
        return this.core.state.take(1, ahead) || lock.word.isAbandoned;
      },
      onQueued: () => {
        // Keeping the seat means that `maxThreads` cannot refuse the way back.
        lock.retainSeat();
        wait.relock = lock.request('write', owner, blocking, count);
        lock.unlockFully('write', owner);
      },
    };
    return wait;
  }

  private conclude(signalled: boolean): boolean {
    if (this.lock.word.isAbandoned) throw new LockAbandonedError();
    return signalled;
  }
}
