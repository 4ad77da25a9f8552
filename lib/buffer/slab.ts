import { markAsUntransferable } from 'node:worker_threads';
import { freshMemory } from './fresh-memory.js';
import { setBytes, view } from './view.js';

const padded = (length: number): number => (length + 7) & ~7;

/** Memory that is cut into slices, and replaced when it is used up. */
class Slab {
  private memory: ArrayBufferLike = new ArrayBuffer(0);
  private words: Int32Array | undefined = undefined;
  private used: number;

  constructor(private readonly size: number) {
    this.used = size + 1;
  }

  cut(length: number): Buffer {
    if (this.used + length > this.size) this.renew();
    const slice = view(this.memory, this.used, length);
    this.used += padded(length);
    return slice;
  }

  /** `cut`, filled from the words of `source` that start at index `from`. */
  cutFilled(source: Int32Array, from: number, length: number): Buffer {
    const slice = this.cut(length);
    const words = (this.words ??= new Int32Array(this.memory));
    const count = padded(length) >> 2;
    const to = (this.used >> 2) - count;
    for (let i = 0; i < count; i++) words[to + i] = source[from + i];
    return slice;
  }

  private renew(): void {
    this.memory = freshMemory(this.size).buffer;
    // Transferring one slice would take its neighbours' memory along.
    markAsUntransferable(this.memory);
    this.words = undefined;
    this.used = 0;
  }
}

// A kept slice pins its slab, and a new slab costs microseconds: so slabs grow with their slices.
const LARGEST_SMALL = 2 * 1024;
const LARGEST_MEDIUM = 16 * 1024;
const small = new Slab(16 * 1024);
const medium = new Slab(64 * 1024);

/** Up to this length, a loop over words beats making a view and calling `set`. */
export const SHORT_COPY = 128;

/** A Buffer of `length` uninitialised bytes, the caller's to keep. Small ones share a slab. */
export function allocate(length: number): Buffer {
  if (length > LARGEST_MEDIUM) return freshMemory(length);
  return (length > LARGEST_SMALL ? medium : small).cut(length);
}

/** A copy of `bytes`, the caller's to keep. */
export function copyOf(bytes: Uint8Array): Buffer {
  const copy = allocate(bytes.length);
  setBytes(copy, bytes, 0);
  return copy;
}

/** `copyOf` for at most `SHORT_COPY` bytes of `source`, whose byte `offset` is a multiple of 8. */
export function copyOfShort(source: Int32Array, offset: number, length: number): Buffer {
  return small.cutFilled(source, offset >> 2, length);
}
