import { allocate, copyOf } from '../buffer/slab.js';
import { view } from '../buffer/view.js';
import { addon } from '../native/addon.js';

const SCRATCH_SIZE = 8 * 1024;

const scratch = Buffer.allocUnsafeSlow(SCRATCH_SIZE);
const scratchMemory = scratch.buffer;

/** Takes a native queue's first message, as a Buffer of the caller's own. A number is an errno. */
export function pollQueue(queue: number): Buffer | number {
  const size = addon.queuePoll(queue, scratch);
  if (size < 0) return size;
  if (size <= SCRATCH_SIZE) return copyOf(view(scratchMemory, 0, size));
  // The message did not fit, and is still first.
  const message = allocate(size);
  addon.queuePoll(queue, message);
  return message;
}
