import { performance } from 'node:perf_hooks';

/** Monotonic milliseconds, with a fraction. Moving the wall clock has no effect on it. */
export function now(): number {
  return performance.now();
}
