import { DeadlockError, LockAbandonedError, NotOwnerError } from './errors.js';
import { LockWord } from './lock-word.js';
import { QueuedSynchroniser } from './queued-synchroniser.js';
import type { Request } from './wait-list.js';

export type Mode = 'read' | 'write';
export type Owner = object | symbol;

/** Owns the holds of blocking calls that name no owner. */
export const THREAD = Symbol('thread');
/** Owns the holds of promise-form calls that name none. It stands for many, so never re-enters. */
export const ANONYMOUS = Symbol('anonymous');

/** A writer outweighs every reader there can be, so one sum tells whether a writer is ahead. */
const WRITE_DEMAND = 2 ** 32;

/** One thread's side of a lock: which of its owners hold it, and how many times. */
export class LockCore extends QueuedSynchroniser {
  readonly word = new LockWord(this.state, this.seats);
  private readonly holds = { read: new Map<Owner, number>(), write: new Map<Owner, number>() };

  lock(mode: Mode, owner: Owner, timeout: number): boolean {
    if (this.reenter(mode, owner)) return true;
    if (timeout > 0) this.checkCanBlock(mode);
    return this.acquire(this.request(mode, owner, true), timeout) && this.keepIfSound(mode, owner);
  }

  async lockAsync(
    mode: Mode,
    owner: Owner,
    timeout: number,
    signal?: AbortSignal,
  ): Promise<boolean> {
    if (!signal?.aborted && this.reenter(mode, owner)) return true;
    if (timeout > 0 && mode === 'write') this.checkNotUpgrading(owner);
    const acquired = await this.acquireAsync(this.request(mode, owner, false), timeout, signal);
    return acquired && this.keepIfSound(mode, owner);
  }

  /** Releases one hold of `owner`, or else one that was taken without an owner. */
  unlock(mode: Mode, owner?: Owner): void {
    const holds = this.holds[mode];
    // A blocking call's hold is the innermost: it is released before any other code runs.
    owner ??= holds.has(THREAD) ? THREAD : ANONYMOUS;
    const count = holds.get(owner);
    if (count === undefined) {
      const holder = holds.size > 0 ? 'is held by another owner on' : 'is not held by';
      throw new NotOwnerError(`The lock ${holder} this thread`);
    }
    if (count > 1) holds.set(owner, count - 1);
    else this.unlockFully(mode, owner);
  }

  unlockFully(mode: Mode, owner: Owner): void {
    const holds = this.holds[mode];
    holds.delete(owner);
    if (holds.size > 0) return;
    if (mode === 'write') this.word.endWrite(this.seat);
    else this.word.endRead(this.seat);
    this.releaseSeat();
  }

  /** The holds of all this thread's owners. */
  holdCount(mode: Mode): number {
    let total = 0;
    for (const count of this.holds[mode].values()) total += count;
    return total;
  }

  /** The writer on this thread and its holds. Throws if there is none. */
  writer(): [owner: Owner, count: number] {
    for (const entry of this.holds.write) return entry;
    throw new NotOwnerError("The condition's lock is not held by this thread");
  }

  /** A request for `count` holds. It neither re-enters nor minds an abandoned lock. */
  request(mode: Mode, owner: Owner, blocking: boolean, count: number = 1): Request {
    const { read } = this.holds;
    // A blocked thread cannot release its read holds, so it must not queue behind their writer.
    const mayEnter = (ahead: number): boolean =>
      mode === 'write' ? ahead === 0 : ahead < WRITE_DEMAND || (blocking && read.size > 0);
    return {
      demand: mode === 'write' ? WRITE_DEMAND : 1,
      // Even without fairness, or a stream of readers would starve a writer.
      givesWay: this.state.fair || mode === 'read',
      tryAcquire: (ahead) => mayEnter(ahead) && this.tryHold(mode, owner, count),
    };
  }

  /** Throws if blocking would keep this thread's earlier waiters from having their turn. */
  checkNotBehindPending(mode: Mode): void {
    const conflict = mode === 'write' ? 1 : WRITE_DEMAND;
    if (!this.state.fair || this.pending.demand < conflict) return;
    throw new DeadlockError(
      'An earlier promise-form call on this thread is waiting for the fair lock, ' +
        'and cannot have its turn while the thread is blocked',
    );
  }

  /** Throws if `owner` would have to wait for its own read hold to end. */
  private checkNotUpgrading(owner: Owner): void {
    if (owner === ANONYMOUS || !this.holds.read.has(owner) || this.holds.write.has(owner)) return;
    throw new DeadlockError('A read lock cannot be upgraded: release it first');
  }

  protected override onEvict(seat: number): void {
    this.word.evict(seat);
  }

  private checkCanBlock(mode: Mode): void {
    const { read, write } = this.holds;
    if (write.size > 0) {
      throw new DeadlockError(
        'Another owner on this thread holds the lock, and cannot release it while the thread is blocked',
      );
    }
    if (read.size === 0) this.checkNotBehindPending(mode);
    else if (mode === 'write') {
      throw new DeadlockError('This thread holds the read lock, which cannot be upgraded');
    }
  }

  private reenter(mode: Mode, owner: Owner): boolean {
    if (owner === ANONYMOUS) return false;
    const holds = this.holds[mode];
    if (!holds.has(owner) && !this.holds.write.has(owner)) return false;
    if (holds.size === 0) {
      // A writer's first read hold. Nobody else can hold the lock, so there is no race to win.
      this.retainSeat();
      this.seats.setReading(this.seat, true);
    }
    holds.set(owner, (holds.get(owner) ?? 0) + 1);
    return true;
  }

  private tryHold(mode: Mode, owner: Owner, count: number): boolean {
    if (this.word.isWriteLocked) return false;
    const holds = this.holds[mode];
    if (holds.size === 0) {
      this.retainSeat();
      if (!(mode === 'write' ? this.word.tryWrite(this.seat) : this.word.tryRead(this.seat))) {
        this.releaseSeat();
        return false;
      }
    }
    holds.set(owner, (holds.get(owner) ?? 0) + count);
    return true;
  }

  private keepIfSound(mode: Mode, owner: Owner): true {
    if (!this.word.isAbandoned) return true;
    this.unlock(mode, owner);
    throw new LockAbandonedError();
  }
}
