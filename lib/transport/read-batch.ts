import { lend } from '../buffer/borrowed.js';
import { freshMemory } from '../buffer/fresh-memory.js';
import { copyOf, copyOfShort, SHORT_COPY } from '../buffer/slab.js';
import { view } from '../buffer/view.js';
import { Queue } from '../util/queue.js';
import { TransferPlan } from './transfer-plan.js';
import type { WriteBatch } from './write-batch.js';

/** The most that one read takes. */
export const READ_SIZE = 64 * 1024;
/** Sockets in one batch. More would push the first ones' bytes out of the cache. */
const BATCH_SIZE = 64;
/** A little over `READ_SIZE`, so that the slots' first bytes do not compete for one cache set. */
const SLOT_STRIDE = READ_SIZE + 192;
/** One channel's budget in a turn. */
const MAX_READS = 16;
/** From this size an owned read keeps the buffer that it landed in, which is at least half full. */
const HAND_OVER_SIZE = READ_SIZE / 2;

/** A connection, as the read batch sees it. None of its methods throws. */
export interface Reader {
  readonly fd: number;
  readonly config: { readonly borrowsReads: boolean };
  readonly isReading: boolean;
  /** The batch's note that the last read was large, so that the next gets a buffer of its own. */
  readsInBulk: boolean;
  /** Delivers bytes. Returns true, only if `mayContinue`, to keep the burst open for another read. */
  received(data: Buffer, mayContinue: boolean, inBurst: boolean): boolean;
  /** Ends a burst that was kept open. */
  endBurst(): void;
  /** The read gave 0, for the end of input, or a negative errno. */
  receivedNothing(result: number): void;
}

/** Reads a turn's ready sockets together. */
export class ReadBatch {
  /** Where reads land. Only the pages that they touch become resident. */
  readonly arena = Buffer.allocUnsafeSlow(BATCH_SIZE * SLOT_STRIDE);
  readonly memory = this.arena.buffer;
  private readonly words = new Int32Array(this.memory);
  private readonly plan: TransferPlan;
  private readonly readers = new Queue<Reader>();
  /** For each slot, a buffer that a bulk reader may keep. */
  private readonly spares: (Buffer | undefined)[] = new Array<undefined>(BATCH_SIZE).fill(
    undefined,
  );

  constructor(
    io: number,
    private readonly writes: WriteBatch,
  ) {
    this.plan = new TransferPlan(io, this.arena);
    lend(this.memory);
  }

  add(reader: Reader): void {
    this.readers.push(reader);
    if (this.readers.length === BATCH_SIZE) this.run();
  }

  /** Reads every waiting socket, and again those that filled their buffer. */
  run(): void {
    for (let reads = 1; this.readers.length > 0; reads++) {
      this.writes.flushIfDue();
      this.dropUnwilling(reads > 1);
      this.receive();
      this.dispatch(reads);
    }
  }

  /** This runs handlers, which can close any channel, so it comes before descriptors are noted. */
  private dropUnwilling(inBurst: boolean): void {
    for (let left = this.readers.length; left > 0; left--) {
      const reader = this.readers.shift() as Reader;
      if (reader.isReading) this.readers.push(reader);
      else if (inBurst) reader.endBurst();
    }
  }

  private receive(): void {
    const { plan, readers } = this;
    plan.clear();
    for (let slot = 0; slot < readers.length; slot++) {
      const reader = readers.at(slot) as Reader;
      plan.begin(reader.fd);
      if (!reader.readsInBulk)
        plan.add(this.arena, slot * SLOT_STRIDE, slot * SLOT_STRIDE + READ_SIZE);
      else plan.add((this.spares[slot] ??= freshMemory(READ_SIZE)), 0, READ_SIZE);
    }
    if (plan.count > 0) plan.receive();
  }

  private dispatch(reads: number): void {
    const { plan, writes } = this;
    writes.lentMemory = this.memory;
    for (let slot = 0; slot < plan.count; slot++) {
      if (slot > 0) writes.flushIfDue();
      const reader = this.readers.shift() as Reader;
      const size = plan.result(slot);
      if (size <= 0) {
        if (reads > 1) reader.endBurst();
        reader.receivedNothing(size);
      } else {
        // A short read has emptied the socket: another would only find EAGAIN.
        const mayContinue = size === READ_SIZE && reads < MAX_READS;
        const data = this.take(reader, slot, size);
        if (reader.received(data, mayContinue, reads > 1)) this.readers.push(reader);
      }
    }
    writes.returnLentMemory();
  }

  private take(reader: Reader, slot: number, size: number): Buffer {
    const inSpare = reader.readsInBulk;
    const offset = slot * SLOT_STRIDE;
    if (reader.config.borrowsReads) return view(this.memory, offset, size);
    reader.readsInBulk = size >= HAND_OVER_SIZE;
    if (!inSpare && size <= SHORT_COPY) return copyOfShort(this.words, offset, size);
    if (!inSpare) return copyOf(view(this.memory, offset, size));
    const spare = this.spares[slot] as Buffer;
    if (size < HAND_OVER_SIZE) return copyOf(spare.subarray(0, size));
    this.spares[slot] = undefined;
    return size === READ_SIZE ? spare : spare.subarray(0, size);
  }
}
