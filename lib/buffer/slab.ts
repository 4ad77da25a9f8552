import { markAsUntransferable } from 'node:worker_threads';
import { view } from './view.js';

/** A kept slice pins its slab, so slabs are small. */
const SLAB_SIZE = 16 * 1024;
const LARGEST_SLICE = SLAB_SIZE / 2;

let slab: ArrayBufferLike = new ArrayBuffer(0);
let used = SLAB_SIZE + 1;

/** A Buffer of `length` uninitialised bytes, the caller's to keep. Small ones share a slab. */
export function allocate(length: number): Buffer {
  if (length > LARGEST_SLICE) return Buffer.allocUnsafeSlow(length);
  if (used + length > SLAB_SIZE) {
    slab = Buffer.allocUnsafeSlow(SLAB_SIZE).buffer;
    // Transferring one slice would take its neighbours' memory along.
    markAsUntransferable(slab);
    used = 0;
  }
  const slice = view(slab, used, length);
  used += (length + 7) & ~7;
  return slice;
}

/** A copy of `bytes`, the caller's to keep. */
export function copyOf(bytes: Uint8Array): Buffer {
  const copy = allocate(bytes.length);
  copy.set(bytes);
  return copy;
}
