import { checkFunction, checkOptions, checkSignal, invalidType } from '../../util/checks.js';
import { ANONYMOUS, type LockCore, type Mode, THREAD } from './lock-core.js';
import { checkTimeout, type WaitOptions } from './options.js';
import { Synchroniser } from './synchroniser.js';

/** The classes whose handle names a lock. */
export type LockKind = 'ReentrantLock' | 'ReentrantReadWriteLock';

/** Says on whose behalf a lock is taken or released. */
export interface OwnerOptions {
  /**
   * Any object. Calls with the same owner re-enter each other's hold, and `unlock` must name it.
   * By default a blocking call's owner is the thread, and a promise-form call is its own owner.
   */
  owner?: object;
}

/** Options of a lock's promise forms. */
export interface LockOptions extends OwnerOptions, WaitOptions {}

const BLOCKING = ['owner'] as const;
const ASYNC = ['owner', 'signal'] as const;

function ownerOf(
  options: LockOptions | undefined,
  known: readonly (keyof LockOptions)[],
): object | undefined {
  if (options === undefined) return undefined;
  const { owner } = checkOptions('options', options, known);
  if (owner === undefined || Object(owner) === owner) return owner;
  throw invalidType('owner', 'an object', owner);
}

/**
 * A `ReentrantLock`, or one side of a `ReentrantReadWriteLock`. Every way of taking it fails with
 * `ERR_LOCK_ABANDONED`, without the lock, after a thread has died holding it exclusively.
 */
export class Lock<Kind extends LockKind = LockKind> extends Synchroniser<Kind> {
  /** @internal */
  declare protected readonly core: LockCore;
  private readonly mode: Mode;

  /** @internal */
  constructor(core: LockCore, mode: Mode) {
    super(core);
    this.mode = mode;
  }

  /**
   * Blocks the thread until it has the lock. Throws `ERR_DEADLOCK` if it would have to wait for
   * other code on this thread.
   */
  lock(options?: OwnerOptions): void {
    this.tryLock(Infinity, options);
  }

  /** Like `lock`, but returns false after `timeout` milliseconds. By default it does not wait. */
  tryLock(timeout: number = 0, options?: OwnerOptions): boolean {
    return this.core.lock(this.mode, ownerOf(options, BLOCKING) ?? THREAD, checkTimeout(timeout));
  }

  /** The promise form of `lock`. It excludes other calls on this thread too, unless by `owner`. */
  async lockAsync(options?: LockOptions): Promise<void> {
    await this.tryLockAsync(Infinity, options);
  }

  /** The promise form of `tryLock`. */
  async tryLockAsync(timeout: number = 0, options?: LockOptions): Promise<boolean> {
    const owner = ownerOf(options, ASYNC) ?? ANONYMOUS;
    const signal = checkSignal('signal', options?.signal);
    return this.core.lockAsync(this.mode, owner, checkTimeout(timeout), signal);
  }

  /** Releases one hold. Throws `ERR_NOT_OWNER` if this thread has none that `owner` matches. */
  unlock(options?: OwnerOptions): void {
    this.core.unlock(this.mode, ownerOf(options, BLOCKING));
  }

  /**
   * Takes the lock in the promise form, runs `action`, and releases it when that has settled.
   * `action` is given the hold's owner, with which nested calls re-enter.
   */
  async withLock<T>(
    action: (owner: object) => T | PromiseLike<T>,
    options?: LockOptions,
  ): Promise<T> {
    checkFunction('action', action);
    const owner = ownerOf(options, ASYNC) ?? {};
    await this.lockAsync({ owner, signal: options?.signal });
    try {
      return await action(owner);
    } finally {
      this.core.unlock(this.mode, owner);
    }
  }

  /** How many holds this thread has, whoever on it owns them. */
  getHoldCount(): number {
    return this.core.holdCount(this.mode);
  }

  /** Whether any code on this thread holds the lock. */
  isHeldByCurrentThread(): boolean {
    return this.getHoldCount() > 0;
  }

  /** Whether callers are served in order of arrival. */
  isFair(): boolean {
    return this.core.state.fair;
  }
}
