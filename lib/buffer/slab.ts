import { markAsUntransferable } from 'node:worker_threads';
import { view } from './view.js';

/** A kept slice pins its slab, so slabs are small. */
const SLAB_SIZE = 16 * 1024;
const LARGEST_SLICE = SLAB_SIZE / 2;
/** Up to this length, a loop over words beats making a view and calling `set`. */
export const SHORT_COPY = 128;

let slab: ArrayBufferLike = new ArrayBuffer(0);
let slabWords = new Int32Array(slab);
let used = SLAB_SIZE + 1;

function renewSlab(): void {
  slab = Buffer.allocUnsafeSlow(SLAB_SIZE).buffer;
  // Transferring one slice would take its neighbours' memory along.
  markAsUntransferable(slab);
  slabWords = new Int32Array(slab);
  used = 0;
}

const padded = (length: number): number => (length + 7) & ~7;

/** A Buffer of `length` uninitialised bytes, the caller's to keep. Small ones share a slab. */
export function allocate(length: number): Buffer {
  if (length > LARGEST_SLICE) return Buffer.allocUnsafeSlow(length);
  if (used + length > SLAB_SIZE) renewSlab();
  const slice = view(slab, used, length);
  used += padded(length);
  return slice;
}

/** A copy of `bytes`, the caller's to keep. */
export function copyOf(bytes: Uint8Array): Buffer {
  const copy = allocate(bytes.length);
  copy.set(bytes);
  return copy;
}

/** `copyOf` for at most `SHORT_COPY` bytes of `source`, whose byte `offset` is a multiple of 8. */
export function copyOfShort(source: Int32Array, offset: number, length: number): Buffer {
  const copy = allocate(length);
  const words = slabWords;
  const count = padded(length) >> 2;
  const from = offset >> 2;
  const to = (used >> 2) - count;
  for (let i = 0; i < count; i++) words[to + i] = source[from + i];
  return copy;
}
