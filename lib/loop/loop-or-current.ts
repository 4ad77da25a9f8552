import { invalidType } from '../util/checks.js';
import type { EventLoop } from './event-loop.js';
import { NioEventLoop } from './nio-event-loop.js';

/** Resolves a `loop` option that accepts any `EventLoop`, a virtual one included. */
export function loopOrCurrent(loop: EventLoop | undefined): EventLoop {
  if (loop === undefined) return NioEventLoop.current();
  if (typeof loop?.schedule !== 'function') throw invalidType('loop', 'an EventLoop', loop);
  return loop;
}
