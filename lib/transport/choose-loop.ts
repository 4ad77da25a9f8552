import { NioEventLoop } from '../loop/nio-event-loop.js';
import { invalidType } from '../util/checks.js';

/** Returns a bootstrap's `loop` option, if it is one. */
export function checkLoop(loop: NioEventLoop | undefined): NioEventLoop | undefined {
  if (loop === undefined || loop instanceof NioEventLoop) return loop;
  throw invalidType('loop', 'a NioEventLoop of this thread', loop);
}

/** The loop for a new channel. Throws if it is shutting down. */
export function chooseLoop(option: NioEventLoop | undefined): NioEventLoop {
  const loop = option ?? NioEventLoop.current();
  loop.requireOpen();
  return loop;
}
