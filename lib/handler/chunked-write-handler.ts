import { retain } from '../buffer/borrowed.js';
import { isBytes } from '../buffer/view.js';
import type { ChannelHandlerContext, WriteCallback } from '../pipeline/channel.js';
import { ENTRY_OVERHEAD } from '../pipeline/write-overhead.js';
import { ChannelClosedError, IllegalStateError, OutboundOverflowError } from '../util/errors.js';
import { type Deferred, deferred } from '../util/promises.js';
import { Queue } from '../util/queue.js';
import { Alarm } from './alarm.js';
import { ChunkedTransfer, isChunkSource } from './chunked-transfer.js';
import { bytesWritten, limitsOf } from './connection-facts.js';
import { finishWrite } from './finish-write.js';

interface QueuedWrite {
  readonly message: unknown;
  readonly done: WriteCallback | undefined;
  readonly size: number;
}

/**
 * Lets you write a Node stream, a web stream or any async iterable. It is read only while the
 * channel is writable, and later writes, `shutdownOutput()` and `close()` wait their turn behind it.
 */
export class ChunkedWriteHandler {
  readonly sharable = false;

  private readonly queue = new Queue<QueuedWrite>();
  private pendingBytes = 0;
  /** How many entries at the queue's head a `flush` has released. */
  private flushed = 0;
  private current: ChunkedTransfer | undefined = undefined;
  private isAdvancing = false;
  /** Set by `close` or `shutdownOutput`: resolves, with any failure, when nothing is left here. */
  private drained: Deferred<Error | undefined> | undefined = undefined;
  private lostWhileDraining: Error | undefined = undefined;
  private stall: Alarm | undefined = undefined;
  private lastProgress = 0;

  /** @internal */
  get cannotMove(): string | undefined {
    return this.isEmpty ? undefined : 'it is writing a stream';
  }

  write(ctx: ChannelHandlerContext, message: unknown, done?: WriteCallback): void {
    const isSource = isChunkSource(message);
    if (!isSource && this.isEmpty) return ctx.write(message, done);
    const length = isBytes(message) || typeof message === 'string' ? message.length : 0;
    const write = {
      message: isSource ? this.newTransfer(ctx, message, done) : retain(message),
      done,
      size: length + ENTRY_OVERHEAD,
    };
    const limit = limitsOf(ctx.channel).maxPendingWriteBytes;
    if (this.drained !== undefined) {
      this.refuse(ctx, write, new ChannelClosedError("The channel's output is closing"));
    } else if (this.pendingBytes > limit) {
      this.refuse(ctx, write, new OutboundOverflowError(this.pendingBytes, limit));
      ctx.abort();
    } else {
      this.queue.push(write);
      this.pendingBytes += write.size;
    }
  }

  flush(ctx: ChannelHandlerContext): void {
    this.flushed = this.queue.length;
    this.advance(ctx);
  }

  shutdownOutput(ctx: ChannelHandlerContext): Promise<void> {
    return this.afterQueue(ctx, () => ctx.shutdownOutput());
  }

  close(ctx: ChannelHandlerContext): Promise<void> {
    return this.afterQueue(ctx, () => ctx.close());
  }

  channelInactive(ctx: ChannelHandlerContext): void {
    this.failAll(ctx, new ChannelClosedError());
    ctx.fireChannelInactive();
  }

  handlerRemoved(ctx: ChannelHandlerContext): void {
    if (this.isEmpty) return;
    // Later writes no longer queue here, and would land in the middle of the source.
    const removed = new IllegalStateError('ChunkedWriteHandler was removed with writes unfinished');
    this.failAll(ctx, ctx.channel.isActive ? removed : new ChannelClosedError());
  }

  private get isEmpty(): boolean {
    return this.current === undefined && this.queue.length === 0;
  }

  private newTransfer(
    ctx: ChannelHandlerContext,
    source: AsyncIterable<unknown>,
    done: WriteCallback | undefined,
  ): ChunkedTransfer {
    return new ChunkedTransfer(ctx, source, {
      progressed: () => {
        if (this.stall !== undefined) this.lastProgress = ctx.channel.loop.now();
      },
      finished: (error) => finishWrite(ctx, done, error),
    });
  }

  /** Passes flushed writes on, up to and including the next source. */
  private advance(ctx: ChannelHandlerContext): void {
    if (this.isAdvancing) return;
    this.isAdvancing = true;
    while (this.current === undefined && this.flushed > 0) {
      const { message, done, size } = this.queue.shift() as QueuedWrite;
      this.flushed--;
      this.pendingBytes -= size;
      if (message instanceof ChunkedTransfer) this.startTransfer(ctx, message);
      else ctx.write(message, done);
    }
    this.isAdvancing = false;
    ctx.flush();
    if (!this.isEmpty) return;
    this.stall?.cancel();
    this.drained?.resolve(this.lostWhileDraining);
  }

  private startTransfer(ctx: ChannelHandlerContext, transfer: ChunkedTransfer): void {
    this.current = transfer;
    transfer.start((error) => {
      if (this.drained !== undefined) this.lostWhileDraining ??= error;
      this.current = undefined;
      this.advance(ctx);
    });
  }

  private async afterQueue(ctx: ChannelHandlerContext, end: () => Promise<void>): Promise<void> {
    if (this.isEmpty) return end();
    if (this.drained === undefined) {
      this.drained = deferred();
      this.watchForStall(ctx);
      this.flush(ctx);
    }
    const lost = await this.drained.promise;
    await end();
    if (lost !== undefined) throw lost;
  }

  /** The channel's `closeTimeout` starts only when the close reaches it, so it is applied here. */
  private watchForStall(ctx: ChannelHandlerContext): void {
    const { channel } = ctx;
    const { loop } = channel;
    const timeout = limitsOf(channel).closeTimeout;
    if (timeout === Infinity) return;
    this.lastProgress = loop.now();
    let written = bytesWritten(channel);
    this.stall = new Alarm(channel, () => {
      // Part of a large chunk is progress too.
      if (written !== bytesWritten(channel)) this.lastProgress = loop.now();
      written = bytesWritten(channel);
      const remaining = this.lastProgress + timeout - loop.now();
      if (remaining > 0) return this.stall?.set(remaining);
      this.failAll(
        ctx,
        new ChannelClosedError(`Nothing was sent for closeTimeout (${timeout} ms)`),
      );
      ctx.abort();
    });
    this.stall.set(timeout);
  }

  private failAll(ctx: ChannelHandlerContext, error: Error): void {
    if (this.isEmpty) return;
    const queued = this.queue.drain();
    this.flushed = this.pendingBytes = 0;
    this.stall?.cancel();
    this.drained?.resolve(error);
    this.current?.fail(error);
    for (const write of queued) this.refuse(ctx, write, error);
  }

  private refuse(ctx: ChannelHandlerContext, { message, done }: QueuedWrite, error: Error): void {
    if (message instanceof ChunkedTransfer) message.fail(error);
    else finishWrite(ctx, done, error);
  }
}
