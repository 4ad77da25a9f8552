import { lend } from '../buffer/borrowed.js';
import { ADDRESS_WORDS } from './address-slot.js';

/** Datagrams in one `recvmmsg` or `sendmmsg`: native/datagrams.h. */
export const DATAGRAM_BATCH = 32;
/** UDP's length field has 16 bits, so no datagram is ever cut short. */
export const LARGEST_DATAGRAM = 65535;
/** Keeps the slots' first bytes in different cache sets. */
export const DATAGRAM_STRIDE = 65536 + 192;

const ENTRY_WORDS = 2 + ADDRESS_WORDS;

/** A batch as the addon takes it: for each datagram an offset, a length and an address. */
export interface DatagramPlan {
  readonly plan: Int32Array;
  readonly entries: readonly Int32Array[];
  readonly addresses: readonly Int32Array[];
}

/** A handler may send while its batch is still being delivered, so each direction has a plan. */
interface Scratch extends DatagramPlan {
  readonly sendBuffer: Buffer;
  readonly incoming: DatagramPlan;
  readonly receiveBuffer: Buffer;
  readonly receiveMemory: ArrayBufferLike;
}

let scratch: Scratch | undefined;

function newPlan(): DatagramPlan {
  const plan = new Int32Array(DATAGRAM_BATCH * ENTRY_WORDS);
  const entries = Array.from({ length: DATAGRAM_BATCH }, (_, i) =>
    plan.subarray(i * ENTRY_WORDS, (i + 1) * ENTRY_WORDS),
  );
  return { plan, entries, addresses: entries.map((entry) => entry.subarray(2)) };
}

/** The memory that this thread's datagram channels share. */
export function datagramScratch(): Scratch {
  if (scratch !== undefined) return scratch;
  const receiveBuffer = Buffer.allocUnsafeSlow(DATAGRAM_BATCH * DATAGRAM_STRIDE);
  lend(receiveBuffer.buffer);
  return (scratch = {
    ...newPlan(),
    sendBuffer: Buffer.allocUnsafeSlow(4 * DATAGRAM_STRIDE),
    incoming: newPlan(),
    receiveBuffer,
    receiveMemory: receiveBuffer.buffer,
  });
}
