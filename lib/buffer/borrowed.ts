import { markAsUntransferable } from 'node:worker_threads';
import { copyOf } from './slab.js';
import { isBytes } from './view.js';

const lent = new WeakSet<ArrayBufferLike>();
let anyLent = false;

/** Records that the next read overwrites `memory`, so that views of it count as borrowed. */
export function lend(memory: ArrayBufferLike): void {
  markAsUntransferable(memory);
  lent.add(memory);
  anyLent = true;
}

/** Whether `bytes` is valid only until the current `channelRead` returns. */
export function isBorrowed(bytes: Uint8Array): boolean {
  return anyLent && lent.has(bytes.buffer);
}

/**
 * A message that is safe to hold past the current event: a copy if it is a borrowed buffer, or a
 * datagram whose `data` is one, and otherwise the message itself.
 */
export function retain<T>(message: T): T {
  if (!anyLent || typeof message !== 'object' || message === null) return message;
  if (isBytes(message)) return isBorrowed(message) ? (copyOf(message) as T) : message;
  if ('address' in message && 'data' in message && isBytes(message.data)) {
    if (isBorrowed(message.data)) return { ...message, data: copyOf(message.data) };
  }
  return message;
}
