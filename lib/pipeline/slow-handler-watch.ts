import { now } from '../util/clock.js';
import { warn } from '../util/warn.js';

type Method = (...args: unknown[]) => unknown;

/** Time spent in handlers called by the one now running, which is not that one's fault. */
let nestedTime = 0;

/** A stand-in for `handler` that warns when a call's own time exceeds `threshold` milliseconds. */
export function watchForSlowCalls<T extends object>(
  handler: T,
  name: string,
  threshold: number,
): T {
  const timed = (event: string, method: Method, args: unknown[]): unknown => {
    const outerNestedTime = nestedTime;
    const start = now();
    nestedTime = 0;
    try {
      return method.apply(handler, args);
    } finally {
      const total = now() - start;
      const own = total - nestedTime;
      nestedTime = outerNestedTime + total;
      if (own > threshold) {
        const message = `Handler ${name} blocked the loop for ${own.toFixed(1)} ms in ${event}`;
        warn('NIOLOOP_SLOW_HANDLER', message);
      }
    }
  };
  // An empty target, since a proxy may not disguise the methods of a frozen one.
  return new Proxy({} as T, {
    get(_target, key) {
      const value: unknown = Reflect.get(handler, key);
      if (typeof value !== 'function') return value;
      return (...args: unknown[]) => timed(String(key), value as Method, args);
    },
  });
}
