import { ExclusiveLock } from './exclusive-lock.js';
import { LockCore } from './lock-core.js';
import { settingsOf, type SyncOptions } from './options.js';
import { SharedState, type SyncHandle } from './shared-state.js';

/** Mutual exclusion between threads, and between async callers on one thread. */
export class ReentrantLock extends ExclusiveLock<'ReentrantLock'> {
  /** Makes a lock that nobody holds. */
  constructor(options?: SyncOptions);
  /** @internal */
  constructor(state: SharedState);
  constructor(source: SyncOptions | SharedState = {}) {
    const state =
      source instanceof SharedState
        ? source
        : SharedState.create('ReentrantLock', settingsOf(source));
    super(LockCore.attach(state));
  }

  /** The lock that `handle` names. Throws a `TypeError` for anything else. */
  static from(handle: SyncHandle<'ReentrantLock'>): ReentrantLock {
    return new ReentrantLock(SharedState.open('handle', handle, 'ReentrantLock'));
  }
}
