import { bytesWritten, limitsOf } from '../handler/connection-facts.js';
import type { ScheduledTask } from '../loop/event-loop.js';
import type { ChannelHandlerContext, WriteCallback } from '../pipeline/channel.js';
import type { Connection } from '../pipeline/connection.js';
import { ChannelClosedError, NioloopError, OutboundOverflowError } from '../util/errors.js';
import { type Deferred, ignorableDeferred } from '../util/promises.js';
import type { TlsEngine } from './engine.js';
import { EMPTY, PlaintextQueue } from './plaintext-queue.js';

/** The most that is encrypted at once, and how far encryption runs ahead of the kernel. */
const WINDOW = 256 * 1024;

/** The outbound half of a `TlsHandler`: plaintext goes to the engine as the socket makes room. */
export class TlsWriter {
  /** While true, flushed writes stay here. */
  corked = false;
  /** Set once a write is known to have been dropped, before encryption or after. */
  loss: Error | undefined = undefined;

  private readonly queue = new PlaintextQueue();
  private readonly channel: Connection;
  private readonly maxBytes: number;
  private readonly window: number;
  /** Set when the handshake has succeeded, and so nothing can leave before. */
  private engine: TlsEngine | undefined = undefined;
  private state: 'idle' | 'encrypting' | 'draining' | 'ended' = 'idle';
  /** Bytes encrypted since the kernel was last known to have taken everything. */
  private unconfirmed = 0;
  /** How many of the queue's bytes the channel has been told of. */
  private held = 0;
  private pausesReads = false;
  private refusal: Error | undefined = undefined;
  private ending: Deferred<void> | undefined = undefined;
  private stallTimer: ScheduledTask | undefined = undefined;

  /** `abort` is told of a failure after which the stream cannot go on. */
  constructor(
    private readonly ctx: ChannelHandlerContext,
    private readonly abort: (error: Error) => void,
  ) {
    this.channel = ctx.channel as Connection;
    this.maxBytes = limitsOf(this.channel).maxPendingWriteBytes;
    // Our own ciphertext must never be what overflows the channel.
    this.window = Math.min(WINDOW, Math.ceil((this.maxBytes + 1) / 4));
  }

  get isEmpty(): boolean {
    return this.queue.isEmpty;
  }

  start(engine: TlsEngine): void {
    this.engine = engine;
  }

  write(message: unknown, done: WriteCallback | undefined): void {
    if (this.refusal !== undefined) return this.channel.failWrite(this.refusal, done);
    if (this.queue.bytes > this.maxBytes) {
      const error = new OutboundOverflowError(this.queue.bytes, this.maxBytes);
      if (done !== undefined) this.channel.failWrite(error, done);
      return this.abort(error);
    }
    this.queue.add(message, done);
    this.reportHeld();
  }

  flush(): void {
    this.queue.flush();
    this.pump();
  }

  /** Refuses further writes. Resolves when the earlier ones, and `close_notify`, are passed on. */
  end(): Promise<void> {
    if (this.ending !== undefined) return this.ending.promise;
    this.ending = ignorableDeferred();
    if (this.refusal !== undefined) {
      this.ending.reject(this.refusal);
    } else {
      this.refusal = new ChannelClosedError("The channel's output is shut down");
      this.channel.refuseWrites?.();
      this.watchForStall();
      if (this.unconfirmed > 0) this.confirm(undefined, false);
      this.flush();
    }
    return this.ending.promise;
  }

  /** Fails what is left, and all that follows. */
  stop(cause?: Error): void {
    if (this.state === 'ended') return;
    const error = new ChannelClosedError(cause && `The channel is closed: ${cause.message}`, {
      cause,
    });
    if (!this.queue.isEmpty || this.state === 'encrypting') this.loss ??= cause ?? error;
    this.state = 'ended';
    this.refusal = error;
    this.stallTimer?.cancel();
    this.ending?.reject(cause ?? error);
    for (const done of this.queue.clear()) this.channel.failWrite(error, done);
    this.reportHeld();
  }

  /** Starts the next batch, if one may start. */
  pump(): void {
    const { engine, queue } = this;
    if (this.state !== 'idle' || this.corked || engine === undefined) return;
    if (queue.hasFlushed) {
      this.state = 'encrypting';
      if (queue.startsWithFile) queue.takeFromFile(this.window, this.onFileRead);
      else this.encrypt(queue.take(this.window));
    } else if (this.ending !== undefined) {
      this.state = 'draining';
      engine.closeOutput((error) => this.onCloseNotify(error));
    }
  }

  private encrypt(pieces: Uint8Array[]): void {
    const before = this.unconfirmed;
    for (const piece of pieces) this.unconfirmed += piece.length;
    if (this.unconfirmed > before) this.engine!.encrypt(pieces, this.onEncrypted);
    else this.channel.later(this.onEncrypted);
    // After the ciphertext is counted, or the channel would seem writable for a moment.
    this.reportHeld();
  }

  private readonly onFileRead = (error: Error | null, bytes: Uint8Array): void => {
    if (error === null) this.encrypt([bytes]);
    else this.abort(error);
  };

  private readonly onEncrypted = (error?: Error | null): void => {
    if (this.state === 'ended') return;
    if (error) return this.abort(error);
    const finished = this.queue.takeFinished();
    const isAhead = this.unconfirmed >= this.window;
    this.state = 'draining';
    if (finished !== undefined || isAhead || this.ending !== undefined)
      this.confirm(finished, isAhead);
    if (!isAhead) this.resume();
  };

  /** An empty write is done when the kernel has taken all the ciphertext before it. */
  private confirm(finished: WriteCallback[] | undefined, thenResume: boolean): void {
    this.ctx.write(EMPTY, (error) => {
      for (const done of finished ?? []) done(error);
      if (error !== undefined) return this.stop((this.loss ??= error));
      if (!thenResume) return;
      this.unconfirmed = 0;
      this.resume();
    });
    this.ctx.flush();
  }

  private resume(): void {
    if (this.state === 'ended') return;
    this.state = 'idle';
    if (this.ending !== undefined) this.watchForStall();
    this.pump();
  }

  private onCloseNotify(error?: Error | null): void {
    if (this.state === 'ended') return;
    if (error) return this.abort(error);
    this.state = 'ended';
    this.stallTimer?.cancel();
    this.ending!.resolve();
  }

  /** The channel's own `closeTimeout` starts only when the close gets past this handler. */
  private watchForStall(): void {
    const { closeTimeout } = limitsOf(this.channel);
    if (closeTimeout === Infinity) return;
    const before = bytesWritten(this.channel);
    const giveUp = (): void => {
      if (bytesWritten(this.channel) > before) return this.watchForStall();
      const message = `Nothing could be written for closeTimeout (${closeTimeout} ms)`;
      this.abort(new NioloopError('ETIMEDOUT', message));
    };
    this.stallTimer?.cancel();
    this.stallTimer = this.channel.loop.schedule(giveUp, closeTimeout).unref();
  }

  private reportHeld(): void {
    const change = this.queue.bytes - this.held;
    this.held = this.queue.bytes;
    // The channel's own readBackpressure sees a full socket, but not an engine that is behind.
    const isBehind = this.held > this.window && this.queue.hasFlushed;
    if (isBehind !== this.pausesReads && this.channel.config.readBackpressure) {
      this.pausesReads = isBehind;
      if (isBehind) this.channel.suspendReads();
      else this.channel.resumeReads();
    }
    if (change !== 0) this.channel.holdBytes?.(change);
  }
}
