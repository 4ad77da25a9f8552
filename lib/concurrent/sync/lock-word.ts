import type { Seats } from './seats.js';
import { ABANDONED, type SharedState } from './shared-state.js';

// The state's value is FREE, a writer's seat plus one, or the negative of that while the writer
// checks for readers. Readers mark their own seats. So every hold names its thread from the very
// instruction that takes it, and a dead thread's can always be found.
const FREE = 0;

/** Which threads hold a lock. It knows nothing of queues, owners or re-entry. */
export class LockWord {
  constructor(
    private readonly state: SharedState,
    private readonly seats: Seats,
  ) {}

  get isWriteLocked(): boolean {
    return this.state.value > FREE;
  }

  get isAbandoned(): boolean {
    return Atomics.load(this.state.words, ABANDONED) === 1;
  }

  set isAbandoned(abandoned: boolean) {
    Atomics.store(this.state.words, ABANDONED, Number(abandoned));
  }

  tryWrite(seat: number): boolean {
    const { state, seats } = this;
    const mark = seat + 1;
    if (state.handle.kind === 'ReentrantLock') return state.compareAndSet(FREE, mark);
    while (seats.countReading() === 0 && state.compareAndSet(FREE, -mark)) {
      if (seats.countReading() === 0 && state.compareAndSet(-mark, mark)) return true;
      // A reader slipped in. Another writer may have seen the mark and gone to sleep.
      state.compareAndSet(-mark, FREE);
      state.wake();
    }
    return false;
  }

  endWrite(seat: number): void {
    this.state.compareAndSet(seat + 1, FREE);
    this.state.wake();
  }

  tryRead(seat: number): boolean {
    if (this.isWriteLocked) return false;
    this.seats.setReading(seat, true);
    // A writer that is still checking may have missed the mark, so its attempt is cancelled.
    if (this.state.update((value) => Math.max(value, FREE)) <= FREE) return true;
    this.endRead(seat);
    return false;
  }

  endRead(seat: number): void {
    this.seats.setReading(seat, false);
    this.state.wake();
  }

  /** Frees the lock if the dead thread in `seat` was writing, and records that it was. */
  evict(seat: number): void {
    const mark = seat + 1;
    if (this.state.value === mark) this.isAbandoned = true;
    this.state.compareAndSet(mark, FREE);
    this.state.compareAndSet(-mark, FREE);
  }
}
