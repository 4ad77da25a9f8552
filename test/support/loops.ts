import { type LoopOptions, NioEventLoop } from 'nioloop';
import { onCleanup } from './cleanup';

/** A loop that is shut down when the test ends, aborting whatever is still open on it. */
export function newLoop(options: LoopOptions = {}) {
  const loop = new NioEventLoop(options);
  onCleanup(() => loop.shutdownGracefully({ timeout: 0 }));
  return loop;
}

export const DRIVERS = [{ driver: 'guest' }, { driver: 'host' }] as const;

/** Both drivers, with both I/O paths. */
export const VARIANTS = DRIVERS.flatMap(({ driver }) => [
  { driver, ioUring: true },
  { driver, ioUring: false },
]);

/** Declares `tests` once for each variant. */
export function describeVariants(tests: (variant: LoopOptions) => void) {
  describe.each(VARIANTS)('$driver, io_uring $ioUring', tests);
}

/** Resolves after the loop has made `count` more turns. */
export async function turns(loop: NioEventLoop, count = 1) {
  for (let i = 0; i < count; i++) await new Promise<void>((done) => loop.execute(done));
}

/**
 * The turns that a loop makes during five short timers: a few if idle, hundreds if it spins. It is
 * the least of several tries, since a host also takes a turn whenever Node has work of its own.
 */
export async function turnsWhileIdle(loop: NioEventLoop) {
  let least = Infinity;
  for (let tries = 0; tries < 10 && least > 30; tries++) {
    const before = loop.stats().iterations;
    for (let i = 0; i < 5; i++) await new Promise((done) => setTimeout(done, 4));
    least = Math.min(least, loop.stats().iterations - before);
  }
  return least;
}
