import { checkFunction } from '../../util/checks.js';
import { Condition } from './condition.js';
import type { LockCore } from './lock-core.js';
import { Lock, type LockKind } from './lock.js';
import { signalOf, type WaitOptions } from './options.js';

/** A lock with one owner at a time: a `ReentrantLock`, or the write side of a read-write lock. */
export class ExclusiveLock<Kind extends LockKind = LockKind> extends Lock<Kind> {
  /** @internal */
  constructor(core: LockCore) {
    super(core, 'write');
  }

  /** Makes a new condition with this lock's limits. Other threads need its `handle` to share it. */
  newCondition(): Condition {
    return Condition.create(this.core);
  }

  /** Whether any thread holds it. For monitoring: it may change at once. */
  isLocked(): boolean {
    this.core.patrol();
    return this.core.word.isWriteLocked;
  }

  /** Whether a thread is known to have died holding it, with no `recover` since. */
  isAbandoned(): boolean {
    this.core.patrol();
    return this.core.word.isAbandoned;
  }

  /**
   * Takes the lock and, if it is abandoned, runs `repair` to put the guarded state right. The lock
   * is usable again unless `repair` fails. Resolves to false if there was nothing to recover.
   */
  async recover(repair: (owner: object) => unknown, options: WaitOptions = {}): Promise<boolean> {
    checkFunction('repair', repair);
    const { core } = this;
    const owner = {};
    await core.acquireAsync(core.request('write', owner, false), Infinity, signalOf(options));
    try {
      if (!core.word.isAbandoned) return false;
      await repair(owner);
      core.word.isAbandoned = false;
      return true;
    } finally {
      core.unlock('write', owner);
    }
  }
}
