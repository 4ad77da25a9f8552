import { copyOf } from '../buffer/slab.js';
import { READ_SIZE } from './read-batch.js';
import { TransferPlan } from './transfer-plan.js';

/** More than a kernel's receive buffer holds, and a bound if the peer is still sending. */
const MAX_READS = 512;

let scratch: { io: number; buffer: Buffer; plan: TransferPlan } | undefined;

/** Reads what a socket has already received, outside any batch. */
export function readRemaining(io: number, fd: number): Buffer[] {
  if (scratch?.io !== io) {
    const buffer = Buffer.allocUnsafeSlow(READ_SIZE);
    scratch = { io, buffer, plan: new TransferPlan(io, buffer) };
  }
  const { buffer, plan } = scratch;
  const chunks = [];
  while (chunks.length < MAX_READS) {
    plan.clear();
    plan.begin(fd);
    plan.add(buffer, 0, READ_SIZE);
    plan.receive();
    if (plan.result(0) <= 0) break;
    chunks.push(copyOf(buffer.subarray(0, plan.result(0))));
  }
  return chunks;
}
