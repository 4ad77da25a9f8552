import type { EventLoop } from '../loop/event-loop.js';
import type { Channel } from '../pipeline/channel.js';
import type { PipelineOwner } from '../pipeline/pipeline-owner.js';
import { HashedWheelTimer } from '../timer/hashed-wheel-timer.js';
import type { Timeout } from '../timer/timeout.js';

const wheels = new WeakMap<EventLoop, HashedWheelTimer>();

function wheelOf(loop: EventLoop): HashedWheelTimer {
  let wheel = wheels.get(loop);
  if (wheel === undefined) {
    // Empty ticks are free, so a fine tick costs nothing. The channel decides if the process lives.
    wheel = new HashedWheelTimer({ loop, tickDuration: 1, ticksPerWheel: 4096 }).unref();
    wheels.set(loop, wheel);
  }
  return wheel;
}

/**
 * A handler's timeout, in the wheel that all the handlers of a loop share. It rings in its
 * channel's async context. Handlers leave it alone as messages pass, and look at their own
 * time stamps when it rings.
 */
export class Alarm {
  private timeout: Timeout | undefined = undefined;

  constructor(
    private readonly channel: Channel,
    private readonly ring: () => void,
  ) {}

  get isSet(): boolean {
    return this.timeout !== undefined;
  }

  set(delay: number): void {
    this.cancel();
    const timeout = wheelOf(this.channel.loop).newTimeout(() => {
      (this.channel as PipelineOwner).later(() => {
        if (this.timeout !== timeout) return;
        this.timeout = undefined;
        this.ring();
      });
    }, delay);
    this.timeout = timeout;
  }

  cancel(): void {
    this.timeout?.cancel();
    this.timeout = undefined;
  }
}
