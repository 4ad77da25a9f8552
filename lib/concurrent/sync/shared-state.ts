import { randomFillSync } from 'node:crypto';
import { types } from 'node:util';
import { invalidType } from '../../util/checks.js';
import type { SyncOptions } from './options.js';

/** The classes that have a handle. */
export type SyncKind =
  'ReentrantLock' | 'ReentrantReadWriteLock' | 'Condition' | 'Semaphore' | 'CountDownLatch';

const KINDS: readonly SyncKind[] = [
  'ReentrantLock',
  'ReentrantReadWriteLock',
  'Condition',
  'Semaphore',
  'CountDownLatch',
];

/** Names a synchroniser on any thread of the process. Survives `postMessage` and `workerData`. */
export interface SyncHandle<Kind extends SyncKind = SyncKind> {
  /** The class whose `from` accepts it. */
  readonly kind: Kind;
  /** The synchroniser's memory. Its layout is private: do not write to it. */
  readonly buffer: SharedArrayBuffer;
}

// The header: 32-bit words, then 64-bit ones. The seats follow it.
const FORMAT = 0;
const KIND = 1;
const FAIR = 2;
const MAX_THREADS = 3;
const MAX_WAITERS = 4;
const EPOCH = 5;
const VALUE = 6;
export const ABANDONED = 7;
export const SEATS_USED = 8;
const ID = 5;
export const LAST_TICKET = 6;

export const HEADER_BYTES = 56;
export const SEAT_BYTES = 40;

/** Tells our memory from any other. It changes with the layout. */
const THIS_FORMAT = 0x6e6c7301;

/** The low bit of the epoch: someone may be asleep. Without it a release makes no system call. */
const LISTENING = 1;

function kindOf(handle: unknown): SyncKind | undefined {
  const { kind, buffer } = (handle ?? {}) as Partial<SyncHandle>;
  if (!types.isSharedArrayBuffer(buffer) || buffer.byteLength < HEADER_BYTES) return undefined;
  const words = new Int32Array(buffer, 0, HEADER_BYTES / 4);
  const size = HEADER_BYTES + words[MAX_THREADS] * SEAT_BYTES;
  const sound = words[FORMAT] === THIS_FORMAT && buffer.byteLength === size;
  return sound && KINDS[words[KIND]] === kind ? kind : undefined;
}

/** A view of one synchroniser's memory, and the word in it that waiting threads sleep on. */
export class SharedState {
  readonly words: Int32Array;
  readonly longs: BigInt64Array;
  readonly id: bigint;
  readonly fair: boolean;
  readonly maxThreads: number;
  readonly maxWaiters: number;

  private constructor(readonly handle: SyncHandle) {
    this.words = new Int32Array(handle.buffer);
    this.longs = new BigInt64Array(handle.buffer);
    this.id = this.longs[ID];
    this.fair = this.words[FAIR] === 1;
    this.maxThreads = this.words[MAX_THREADS];
    this.maxWaiters = this.words[MAX_WAITERS];
  }

  static create(kind: SyncKind, settings: Required<SyncOptions>, value: number = 0): SharedState {
    const buffer = new SharedArrayBuffer(HEADER_BYTES + settings.maxThreads * SEAT_BYTES);
    const words = new Int32Array(buffer);
    words[FORMAT] = THIS_FORMAT;
    words[KIND] = KINDS.indexOf(kind);
    words[FAIR] = Number(settings.fair);
    words[MAX_THREADS] = settings.maxThreads;
    words[MAX_WAITERS] = settings.maxWaiters;
    words[VALUE] = value;
    randomFillSync(new BigInt64Array(buffer), ID, 1);
    return new SharedState(Object.freeze({ kind, buffer }));
  }

  /** Throws a `TypeError` unless `handle` belongs to one of `kinds`. */
  static open(name: string, handle: unknown, ...kinds: SyncKind[]): SharedState {
    const kind = kindOf(handle);
    if (kind === undefined || !kinds.includes(kind)) {
      throw invalidType(name, `the handle of a ${kinds.join(' or ')}`, handle);
    }
    return new SharedState(Object.freeze({ kind, buffer: (handle as SyncHandle).buffer }));
  }

  /** The permits, the count or the lock word. */
  get value(): number {
    return Atomics.load(this.words, VALUE);
  }

  compareAndSet(expected: number, value: number): boolean {
    return Atomics.compareExchange(this.words, VALUE, expected, value) === expected;
  }

  /** Replaces the value with `change(value)`, which may run again. Returns the old value. */
  update(change: (value: number) => number): number {
    for (;;) {
      const { value } = this;
      if (this.compareAndSet(value, change(value))) return value;
    }
  }

  /** Subtracts `amount` from the value, if that leaves at least `reserved`. */
  take(amount: number, reserved: number): boolean {
    for (;;) {
      const { value } = this;
      if (value - amount < reserved) return false;
      if (this.compareAndSet(value, value - amount)) return true;
    }
  }

  /** Call before looking at the state: a `wake` after this ends a sleep on the returned epoch. */
  listen(): number {
    return Atomics.or(this.words, EPOCH, LISTENING) | LISTENING;
  }

  sleep(epoch: number, timeout: number): void {
    Atomics.wait(this.words, EPOCH, epoch, timeout);
  }

  sleepAsync(epoch: number, onWake: () => void): void {
    const result = Atomics.waitAsync(this.words, EPOCH, epoch);
    if (result.async) void result.value.then(onWake);
    // Not at once: under constant change that would spin, and the loop would never turn.
    else setImmediate(onWake);
  }

  /** Wakes every waiting thread. Waking only one would stall the rest if it were busy or dead. */
  wake(): void {
    const epoch = Atomics.load(this.words, EPOCH);
    if ((epoch & LISTENING) === 0) return;
    Atomics.compareExchange(this.words, EPOCH, epoch, epoch + 1);
    Atomics.notify(this.words, EPOCH);
  }
}
