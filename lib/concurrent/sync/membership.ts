import { now } from '../../util/clock.js';
import { SyncLimitError } from './errors.js';
import { NO_SEAT, Seats } from './seats.js';
import type { SharedState } from './shared-state.js';
import { hasDied } from './thread-identity.js';

/** How often a waiting thread looks for dead threads, lapsed claims and a killed waker's news. */
export const PATROL_INTERVAL = 200;

// A handle arrives as a new object each time, yet a thread must have one record of its holds and
// waits. That record lives while the user refers to it, and in any case while it has a seat.
const attached = new Map<bigint, WeakRef<Membership>>();
const seated = new Set<Membership>();
const finalizer = new FinalizationRegistry<bigint>((id) => {
  if (attached.get(id)?.deref() === undefined) attached.delete(id);
});

/** One thread's part in one synchroniser: its seat, and its share of clearing away the dead. */
export class Membership {
  readonly seats: Seats;
  protected seat = NO_SEAT;
  private seatUsers = 0;
  private nextPatrol = 0;

  constructor(readonly state: SharedState) {
    this.seats = new Seats(state);
  }

  /** This thread's one instance for `state`, made on first use. */
  static attach<T extends Membership>(this: new (state: SharedState) => T, state: SharedState): T {
    const known = attached.get(state.id)?.deref();
    if (known !== undefined) return known as T;
    const made = new this(state);
    attached.set(state.id, new WeakRef(made));
    finalizer.register(made, state.id);
    return made;
  }

  /** Makes sure of a seat until the matching `releaseSeat`. */
  retainSeat(): void {
    if (this.seatUsers === 0) {
      this.seat = this.takeSeat();
      seated.add(this);
    }
    this.seatUsers++;
  }

  releaseSeat(): void {
    if (--this.seatUsers > 0) return;
    this.seats.leave(this.seat);
    this.seat = NO_SEAT;
    seated.delete(this);
  }

  /** Evicts dead threads, unless it did so a moment ago. Returns whether it found any. */
  patrol(): boolean {
    const time = now();
    if (time < this.nextPatrol) return false;
    // Half, so that a timer that fires a little early does not skip a round.
    this.nextPatrol = time + PATROL_INTERVAL / 2;
    return this.evict(hasDied);
  }

  /** Removes what the threads that `isDead` picks left behind. Returns whether there were any. */
  evict(isDead: (thread: bigint) => boolean): boolean {
    const evicted = this.seats.evict(isDead, (seat) => this.onEvict(seat));
    if (evicted) this.state.wake();
    return evicted;
  }

  /** Undoes what a dead thread held. Runs again for the same seat if this thread dies in it. */
  protected onEvict(_seat: number): void {}

  private takeSeat(): number {
    let seat = this.seats.take();
    if (seat !== NO_SEAT) return seat;
    this.evict(hasDied);
    seat = this.seats.take();
    if (seat !== NO_SEAT) return seat;
    const { handle, maxThreads } = this.state;
    throw new SyncLimitError(`maxThreads (${maxThreads}) already hold or await the ${handle.kind}`);
  }
}
