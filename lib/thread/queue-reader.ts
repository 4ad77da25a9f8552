import { allocate, copyOf } from '../buffer/slab.js';
import { view } from '../buffer/view.js';
import { addon } from '../native/addon.js';

/** The largest message that `addon.queuePoll` leaves in `scratch`. */
export const SCRATCH_SIZE = 8 * 1024;

/** Where this thread reads its queues' messages. The next poll overwrites it. */
export const scratch = Buffer.allocUnsafeSlow(SCRATCH_SIZE);
const scratchMemory = scratch.buffer;

/** Part of `scratch`, without a copy. */
export function viewOfScratch(start: number, end: number): Buffer {
  return view(scratchMemory, start, end - start);
}

/** Takes a first message that did not fit `scratch`. */
export function pollLarge(queue: number, size: number): Buffer {
  const message = allocate(size);
  addon.queuePoll(queue, message);
  return message;
}

/** Takes a native queue's first message, as a Buffer of the caller's own. A number is an errno. */
export function pollQueue(queue: number): Buffer | number {
  const size = addon.queuePoll(queue, scratch);
  if (size < 0) return size;
  return size <= SCRATCH_SIZE ? copyOf(viewOfScratch(0, size)) : pollLarge(queue, size);
}
