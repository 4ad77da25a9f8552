import { AsyncResource } from 'node:async_hooks';
import type { EventLoop, ScheduledTask } from '../loop/event-loop.js';
import type { Channel } from '../pipeline/channel.js';
import { AbortError } from '../util/errors.js';
import { deferred } from '../util/promises.js';
import { AcquireTimeoutError } from './errors.js';

/** One call of `acquire`, which ends once: with a channel, or by giving up. */
export class Acquisition {
  /** The caller's async context, in which its health check and its connect run. */
  readonly scope = new AsyncResource('NIOLOOP_ACQUIRE');
  isSettled = false;
  /** Undoes the step in progress, if the caller gives up in the middle of it. */
  interrupt: (() => void) | undefined = undefined;

  private readonly outcome = deferred<Channel>();
  private readonly deadline: ScheduledTask | undefined;

  constructor(
    loop: EventLoop,
    timeout: number,
    private readonly signal: AbortSignal | undefined,
  ) {
    if (timeout > 0 && timeout < Infinity) {
      this.deadline = loop.schedule(() => this.fail(new AcquireTimeoutError(timeout)), timeout);
    }
    signal?.addEventListener('abort', this.onAbort);
  }

  get promise(): Promise<Channel> {
    return this.outcome.promise;
  }

  succeed(channel: Channel): void {
    this.settle();
    this.outcome.resolve(channel);
  }

  fail(error: Error): void {
    if (this.isSettled) return;
    this.settle();
    this.outcome.reject(error);
    this.interrupt?.();
  }

  private settle(): void {
    this.isSettled = true;
    this.deadline?.cancel();
    this.signal?.removeEventListener('abort', this.onAbort);
  }

  private readonly onAbort = (): void => this.fail(new AbortError(this.signal as AbortSignal));
}
