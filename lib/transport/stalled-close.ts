import type { ScheduledTask } from '../loop/event-loop.js';
import { warn } from '../util/warn.js';
import type { NioByteChannel } from './nio-byte-channel.js';

/**
 * The close that follows the peer's FIN waits for `async` handlers, and one of them may be waiting
 * for `closed`. Where that is possible, `closeTimeout` without write progress ends the wait.
 */
export function watchStalledClose(channel: NioByteChannel): ScheduledTask | undefined {
  const { closeTimeout } = channel.config;
  if (closeTimeout === Infinity) return undefined;
  let written = channel.bytesWritten;

  function look(): void {
    const stalled = written === channel.bytesWritten;
    written = channel.bytesWritten;
    if (!stalled || !channel.isActive || !channel.mayWaitForItself) return;
    warn(
      'NIOLOOP_STALLED_CLOSE',
      `The peer of channel ${channel.id} has ended, and an async handler has held the close up ` +
        `for ${closeTimeout} ms: if it awaits channel.closed, use channel.closed.then() instead`,
    );
    void channel.close();
  }
  return channel.loop.scheduleWithFixedDelay(look, closeTimeout, closeTimeout).unref();
}
