import { markAsUntransferable } from 'node:worker_threads';
import { view } from './view.js';

/** Memory that is cut into slices, and replaced when it is used up. */
class Slab {
  private memory: ArrayBufferLike = new ArrayBuffer(0);
  private used: number;

  constructor(private readonly size: number) {
    this.used = size + 1;
  }

  cut(length: number): Buffer {
    if (this.used + length > this.size) this.renew();
    const slice = view(this.memory, this.used, length);
    this.used += (length + 7) & ~7;
    return slice;
  }

  private renew(): void {
    this.memory = Buffer.allocUnsafeSlow(this.size).buffer;
    // Transferring one slice would take its neighbours' memory along.
    markAsUntransferable(this.memory);
    this.used = 0;
  }
}

// A kept slice pins its slab, and a new slab costs microseconds: so slabs grow with their slices.
const LARGEST_SMALL = 2 * 1024;
const LARGEST_MEDIUM = 16 * 1024;
const small = new Slab(16 * 1024);
const medium = new Slab(64 * 1024);

/** A Buffer of `length` uninitialised bytes, the caller's to keep. Small ones share a slab. */
export function allocate(length: number): Buffer {
  if (length > LARGEST_MEDIUM) return Buffer.allocUnsafeSlow(length);
  return (length > LARGEST_SMALL ? medium : small).cut(length);
}

/** A copy of `bytes`, the caller's to keep. */
export function copyOf(bytes: Uint8Array): Buffer {
  const copy = allocate(bytes.length);
  copy.set(bytes);
  return copy;
}
