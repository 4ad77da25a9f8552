import { ExclusiveLock } from './exclusive-lock.js';
import { LockCore } from './lock-core.js';
import { Lock } from './lock.js';
import { settingsOf, type SyncOptions } from './options.js';
import { SharedState, type SyncHandle } from './shared-state.js';
import { Synchroniser } from './synchroniser.js';

/** Many readers or one writer. New readers wait behind a waiting writer, fair or not. */
export class ReentrantReadWriteLock extends Synchroniser<'ReentrantReadWriteLock'> {
  private readonly readSide: Lock<'ReentrantReadWriteLock'>;
  private readonly writeSide: ExclusiveLock<'ReentrantReadWriteLock'>;

  /** Makes a lock that nobody holds. */
  constructor(options?: SyncOptions);
  /** @internal */
  constructor(state: SharedState);
  constructor(source: SyncOptions | SharedState = {}) {
    const core = LockCore.attach(
      source instanceof SharedState
        ? source
        : SharedState.create('ReentrantReadWriteLock', settingsOf(source)),
    );
    super(core);
    this.readSide = new Lock(core, 'read');
    this.writeSide = new ExclusiveLock(core);
  }

  /** The lock that `handle` names. Throws a `TypeError` for anything else. */
  static from(handle: SyncHandle<'ReentrantReadWriteLock'>): ReentrantReadWriteLock {
    return new ReentrantReadWriteLock(SharedState.open('handle', handle, 'ReentrantReadWriteLock'));
  }

  /** The shared side. The owner of the write lock may take it too, and so downgrade. */
  readLock(): Lock<'ReentrantReadWriteLock'> {
    return this.readSide;
  }

  /** The exclusive side. A reader that waits for it gets `ERR_DEADLOCK`: there is no upgrade. */
  writeLock(): ExclusiveLock<'ReentrantReadWriteLock'> {
    return this.writeSide;
  }

  /** Whether callers are served in order of arrival. */
  isFair(): boolean {
    return this.core.state.fair;
  }
}
