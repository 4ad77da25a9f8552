import type { ScheduledTask } from '../loop/event-loop.js';
import { addon } from '../native/addon.js';
import { Errno, systemError, transferError } from '../native/system-error.js';
import { now } from '../util/clock.js';
import { type Deferred, ignorableDeferred } from '../util/promises.js';
import type { NioByteChannel } from './nio-byte-channel.js';
import { State } from './nio-channel.js';

/** A peer that has acknowledged everything is left after this much silence, in milliseconds. */
const QUIET = 500;
/** One that has sent something since `close()` may well do so again. */
const QUIET_AFTER_INPUT = 2000;
const SHORTEST_POLL = 10;
const LONGEST_POLL = 1000;

/** The connection that is ending. */
export interface Closable extends NioByteChannel {
  /** The `linger` option, or -1. */
  readonly lingerTime: number;
  /** FIN has been handed to the kernel, after a `shutdownOutput`. */
  outputShutDown(): void;
  /** Closes the socket with a reset. */
  reset(cause: Error | undefined): void;
}

/**
 * Ends a connection's output, or all of it, without losing a byte. Closing a socket that then
 * receives anything answers with a reset, which can destroy what the peer has not read yet. So
 * after FIN it discards input, until the peer closes too or has everything and has gone quiet.
 */
export class GracefulClose {
  finSent = false;
  /** A reset has destroyed bytes that the kernel had taken and not delivered. */
  lostBytes = false;
  private shuttingDown: Deferred<void> | undefined = undefined;
  private closing: Deferred<void> | undefined = undefined;
  private timer: ScheduledTask | undefined = undefined;
  private readonly startedAt = now();
  private delivered = -Infinity;
  private progressAt = this.startedAt;
  private inputAt = -Infinity;

  constructor(private readonly channel: Closable) {}

  shutdownOutput(): Promise<void> {
    return (this.shuttingDown ??= ignorableDeferred()).promise;
  }

  close(): Promise<void> {
    if (this.closing === undefined) {
      this.closing = ignorableDeferred();
      this.progressAt = now();
    }
    return this.closing.promise;
  }

  /** The promise of an earlier `close`, if there was one. */
  get closeResult(): Promise<void> | undefined {
    return this.closing?.promise;
  }

  inputDiscarded(): void {
    this.inputAt = now();
  }

  /** The socket is about to be reset. */
  noteLosses(): void {
    // FIN waits for an acknowledgement like a byte.
    if (this.channel.fd >= 0) this.lostBytes = this.unacknowledged() > (this.finSent ? 1 : 0);
  }

  /** Takes whichever steps have become possible. */
  advance(): void {
    const { channel } = this;
    if (channel.fd < 0) return;
    if (channel.output.isEmpty) {
      const closing = channel.state === State.Closing;
      // Nothing is left to protect if no reset can come, or if there is nothing for it to destroy.
      const safe = closing && (channel.inputShut || channel.bytesWritten === 0);
      if (safe && channel.lingerTime < 0) return channel.closeNow(undefined);
      if (!this.finSent && (!closing || channel.lingerTime !== 0)) this.sendFin();
      if (channel.state !== State.Closing) return this.stopPolling();
    }
    if (this.timer === undefined) this.poll();
  }

  /** The socket has closed. Returns what settles the promises; `error` says that bytes were lost. */
  closed(error: Error | undefined): () => void {
    this.stopPolling();
    return () => {
      for (const waiting of [this.shuttingDown, this.closing]) {
        if (error === undefined) waiting?.resolve();
        else waiting?.reject(error);
      }
    };
  }

  private sendFin(): void {
    const { channel } = this;
    const result = addon.socketShutdownOutput(channel.fd);
    this.finSent = true;
    // ENOTCONN: the peer has reset the connection, which the next read reports.
    if (result < 0 && result !== Errno.ENOTCONN) {
      return channel.closeNow(transferError(result, 'shutdown'));
    }
    if (this.shuttingDown === undefined) return;
    this.shuttingDown.resolve();
    channel.outputShutDown();
  }

  /** Bytes that only this kernel has. A Unix socket's are in the peer's queue from the start. */
  private unacknowledged(): number {
    const { fd, localAddress } = this.channel;
    return localAddress?.family === 'Unix' ? 0 : Math.max(addon.socketUnacknowledged(fd), 0);
  }

  /** No event tells of acknowledgements, so they are polled for, ever less often. */
  private poll(): void {
    const { channel } = this;
    const time = now();
    const unacknowledged = this.unacknowledged();
    if (channel.bytesWritten - unacknowledged > this.delivered) {
      this.delivered = channel.bytesWritten - unacknowledged;
      this.progressAt = time;
    }
    const { lingerTime } = channel;
    const drained = channel.output.isEmpty;
    const patience = drained && lingerTime > 0 ? lingerTime : channel.config.closeTimeout;
    let deadline = this.progressAt + patience;

    if (drained && unacknowledged === 0) {
      const quietAt = Math.max(this.progressAt + QUIET, this.inputAt + QUIET_AFTER_INPUT);
      deadline = channel.inputShut || lingerTime === 0 ? time : Math.min(deadline, quietAt);
      if (time >= deadline) return channel.closeNow(undefined);
    } else if (time >= deadline) {
      const error = systemError(Errno.ETIMEDOUT, 'close');
      error.message += ` (the peer took no byte for ${patience} ms)`;
      return channel.reset(error);
    }
    const interval = Math.min(Math.max((time - this.startedAt) / 2, SHORTEST_POLL), LONGEST_POLL);
    const delay = Math.min(interval, patience / 4, deadline - time);
    this.timer = channel.loop.schedule(() => this.poll(), delay).unref();
  }

  private stopPolling(): void {
    this.timer?.cancel();
    this.timer = undefined;
  }
}
