/** Bytes allocated before a thread counts as one that moves a lot of data. */
const BUSY_AFTER = 64 * 1024 * 1024;
/** V8 collects after 32 MiB of new buffers, and glibc ignores a block that is larger than that. */
const LARGE_BLOCK = 30 * 1024 * 1024;

let untilBusy = BUSY_AFTER;

/**
 * Uninitialised memory for reads. Each collection frees megabytes of it, which glibc returns to the
 * kernel only to fault them in again. Once it has seen a large block freed, it keeps up to twice
 * that block's size (mallopt(3)), so a busy thread drops one, untouched.
 */
export function freshMemory(size: number): Buffer {
  if (untilBusy > 0 && (untilBusy -= size) <= 0) Buffer.allocUnsafeSlow(LARGE_BLOCK);
  return Buffer.allocUnsafeSlow(size);
}
