import { copyOf } from '../buffer/slab.js';
import type { Parcel } from '../thread/parcel.js';

const SLOTS = 128;
const SLOT_BYTES = 1024;
/** Tickets count up and wrap round. */
const TICKET_MASK = 2 ** 30 - 1;
const FREE = 0;

const enum Word {
  NextTicket,
  Paused,
  FirstSlot,
}

const enum SlotWord {
  /** `FREE`, the ticket plus one while the task is on offer, or minus the thread that claimed it. */
  State,
  Encoding,
  Length,
  Count,
}

const WORDS = Word.FirstSlot + SLOTS * SlotWord.Count;

/** Stands for the ticket of a task that is not on the board. */
export const NO_TICKET = -1;

const slotOf = (ticket: number): number => Word.FirstSlot + (ticket % SLOTS) * SlotWord.Count;
const offsetOf = (ticket: number): number => (ticket % SLOTS) * SLOT_BYTES;

/**
 * The front of a pool's queue, in shared memory. A thread that finishes a task claims the next one
 * from here, and so need not sleep until the pool's own thread has heard of it and answered.
 */
export class TaskBoard {
  private readonly words: Int32Array;
  private readonly bytes: Buffer;
  /** No task before this ticket is still on offer. */
  private cursor = 0;

  constructor(readonly memory: SharedArrayBuffer = TaskBoard.allocate()) {
    this.words = new Int32Array(memory, 0, WORDS);
    this.bytes = Buffer.from(memory, 4 * WORDS);
  }

  private static allocate(): SharedArrayBuffer {
    return new SharedArrayBuffer(4 * WORDS + SLOTS * SLOT_BYTES);
  }

  /** The pool's thread only. Returns `NO_TICKET` if the board is full or cannot hold the task. */
  offer({ encoding, body, portValue }: Parcel): number {
    const { words } = this;
    const ticket = words[Word.NextTicket];
    const slot = slotOf(ticket);
    if (portValue !== undefined || body.length > SLOT_BYTES) return NO_TICKET;
    if (Atomics.load(words, slot) !== FREE) return NO_TICKET;
    this.bytes.set(body, offsetOf(ticket));
    words[slot + SlotWord.Encoding] = encoding;
    words[slot + SlotWord.Length] = body.length;
    Atomics.store(words, slot, ticket + 1);
    Atomics.store(words, Word.NextTicket, (ticket + 1) & TICKET_MASK);
    return ticket;
  }

  /** The pool's thread only. Frees the slot, unless a thread has claimed its task. */
  retract(ticket: number): boolean {
    return Atomics.compareExchange(this.words, slotOf(ticket), ticket + 1, FREE) === ticket + 1;
  }

  /** The pool's thread only. Frees the slot if `thread` has claimed its task. */
  confirm(ticket: number, thread: number): boolean {
    return Atomics.compareExchange(this.words, slotOf(ticket), -thread, FREE) === -thread;
  }

  /** The pool's thread only. While paused, threads claim nothing and come back for orders. */
  setPaused(paused: boolean): void {
    Atomics.store(this.words, Word.Paused, Number(paused));
  }

  /** Takes the oldest task on offer. `thread` is a positive number that only the caller uses. */
  claim(thread: number): Parcel | undefined {
    const { words } = this;
    if (Atomics.load(words, Word.Paused) !== 0) return undefined;
    const end = Atomics.load(words, Word.NextTicket);
    for (let left = Math.min((end - this.cursor) & TICKET_MASK, SLOTS); left > 0; left--) {
      const ticket = (end - left) & TICKET_MASK;
      const slot = slotOf(ticket);
      this.cursor = ticket + 1;
      if (Atomics.compareExchange(words, slot, ticket + 1, -thread) !== ticket + 1) continue;
      const start = offsetOf(ticket);
      const body = copyOf(this.bytes.subarray(start, start + words[slot + SlotWord.Length]));
      return { encoding: words[slot + SlotWord.Encoding], body };
    }
    return undefined;
  }
}
