import { HEADER_BYTES, SEAT_BYTES, SEATS_USED, type SharedState } from './shared-state.js';
import { currentThread } from './thread-identity.js';

// A seat: 64-bit fields, then 32-bit ones.
const THREAD = 0;
const TICKET = 1;
const DEMAND = 2;
const EXPIRY = 3;
const WAITING = 8;
const READING = 9;

/** Thirty years: as good as for ever, and still fits 64 bits as nanoseconds. */
const LONGEST_CLAIM = 1e12;

export const NO_SEAT = -1;

function long(seat: number, field: number): number {
  return (HEADER_BYTES + seat * SEAT_BYTES) / 8 + field;
}

function word(seat: number, field: number): number {
  return (HEADER_BYTES + seat * SEAT_BYTES) / 4 + field;
}

/**
 * The shared half of the queue. A thread takes a seat while it waits or holds, and only it writes
 * there. Nothing links seats together, so a thread that stops half way spoils only its own.
 */
export class Seats {
  private readonly words: Int32Array;
  private readonly longs: BigInt64Array;
  private readonly capacity: number;

  constructor(state: SharedState) {
    this.words = state.words;
    this.longs = state.longs;
    this.capacity = state.maxThreads;
  }

  /** Seats from here on have never been taken, so scans stop here. */
  private get used(): number {
    return Atomics.load(this.words, SEATS_USED);
  }

  /** Returns a seat that is now the calling thread's, or `NO_SEAT`. */
  take(): number {
    for (let seat = 0; seat < this.capacity; seat++) {
      Atomics.compareExchange(this.words, SEATS_USED, seat, seat + 1);
      if (this.takeFrom(seat, 0n)) return seat;
    }
    return NO_SEAT;
  }

  /** Gives up a seat that has no claim and is not reading. */
  leave(seat: number): void {
    Atomics.store(this.longs, long(seat, THREAD), 0n);
  }

  /** Frees the seats of dead threads, calling `onEvict` for each. Returns whether there were any. */
  evict(isDead: (thread: bigint) => boolean, onEvict: (seat: number) => void): boolean {
    let evicted = false;
    for (let seat = 0, { used } = this; seat < used; seat++) {
      const thread = Atomics.load(this.longs, long(seat, THREAD));
      // Taking the seat over picks one cleaner, who is evicted in turn if it dies at the job.
      if (thread === 0n || !isDead(thread) || !this.takeFrom(seat, thread)) continue;
      onEvict(seat);
      this.withdraw(seat);
      this.setReading(seat, false);
      this.leave(seat);
      evicted = true;
    }
    return evicted;
  }

  /** The ticket follows the other fields, so that whoever sees it finds them filled in. */
  publish(seat: number, ticket: bigint, demand: number, lifetime: number, waiting: number): void {
    // Threads share hrtime's origin, but not that of performance.now().
    const nanoseconds = BigInt(Math.ceil(Math.min(lifetime, LONGEST_CLAIM) * 1e6));
    Atomics.store(this.longs, long(seat, EXPIRY), process.hrtime.bigint() + nanoseconds);
    Atomics.store(this.longs, long(seat, DEMAND), BigInt(demand));
    Atomics.store(this.longs, long(seat, TICKET), ticket);
    Atomics.store(this.words, word(seat, WAITING), waiting);
  }

  withdraw(seat: number): void {
    Atomics.store(this.longs, long(seat, TICKET), 0n);
    Atomics.store(this.words, word(seat, WAITING), 0);
  }

  /** What the other threads' live claims ask for: all of them, or those older than `ticket`. */
  demandAhead(ownSeat: number, ticket?: bigint): number {
    let demand = 0;
    let time: bigint | undefined;
    for (let seat = 0, { used } = this; seat < used; seat++) {
      if (seat === ownSeat) continue;
      const theirs = Atomics.load(this.longs, long(seat, TICKET));
      if (theirs === 0n || (ticket !== undefined && theirs > ticket)) continue;
      time ??= process.hrtime.bigint();
      if (Atomics.load(this.longs, long(seat, EXPIRY)) < time) continue;
      demand += Number(Atomics.load(this.longs, long(seat, DEMAND)));
    }
    return demand;
  }

  setReading(seat: number, reading: boolean): void {
    Atomics.store(this.words, word(seat, READING), Number(reading));
  }

  /** How many threads hold a read lock. */
  countReading(): number {
    return this.sum(READING);
  }

  /** How many calls are waiting, on all threads. */
  countWaiting(): number {
    return this.sum(WAITING);
  }

  private sum(field: number): number {
    let total = 0;
    for (let seat = 0, { used } = this; seat < used; seat++) {
      total += Atomics.load(this.words, word(seat, field));
    }
    return total;
  }

  private takeFrom(seat: number, thread: bigint): boolean {
    const index = long(seat, THREAD);
    return Atomics.compareExchange(this.longs, index, thread, currentThread()) === thread;
  }
}
