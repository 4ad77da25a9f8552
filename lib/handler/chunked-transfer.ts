import { setImmediate as nextTurn } from 'node:timers/promises';
import type { ChannelHandlerContext } from '../pipeline/channel.js';
import { noop } from '../util/promises.js';
import { runTask } from '../util/run-task.js';
import { toError } from '../util/to-error.js';

/** A source and a peer that both keep up would otherwise hold the thread in microtasks. */
const CHUNKS_PER_TURN = 64;

/** An async iterable, with the methods that it has if it is a Node stream. */
export interface ChunkSource extends AsyncIterable<unknown> {
  on?(event: 'error', listener: () => void): unknown;
  destroy?(): unknown;
}

/** What a transfer tells its handler. */
export interface TransferListener {
  /** The kernel has taken a chunk. */
  progressed(): void;
  /** Called once, when every chunk is sent or the transfer has failed. */
  finished(error: Error | undefined): void;
}

/** Whether a message is written chunk by chunk. */
export function isChunkSource(message: unknown): message is ChunkSource {
  return typeof message === 'object' && message !== null && Symbol.asyncIterator in message;
}

/** The writing of one source, which it owns and always closes. */
export class ChunkedTransfer {
  private iterator: AsyncIterator<unknown> | undefined = undefined;
  private unsent = 0;
  private isExhausted = false;
  private isFinished = false;
  private onPulled: ((error?: Error) => void) | undefined = undefined;

  constructor(
    private readonly ctx: ChannelHandlerContext,
    private readonly source: ChunkSource,
    private readonly listener: TransferListener,
  ) {
    // A stream that fails before its turn would end the process. Its iterator throws the error.
    source.on?.('error', noop);
  }

  /** Calls `onPulled` once no more chunks will be written; the last may not have left yet. */
  start(onPulled: (error?: Error) => void): void {
    this.onPulled = onPulled;
    this.pull().catch((error: unknown) => this.fail(toError(error)));
  }

  /** Takes effect at once: a source that has stalled is not waited for. */
  fail(error: Error): void {
    if (this.isFinished) return;
    if (!this.isExhausted) runTask(() => this.closeSource());
    this.finish(error);
  }

  private async pull(): Promise<void> {
    const { ctx } = this;
    this.iterator = this.source[Symbol.asyncIterator]();
    for (let count = 1; ; count++) {
      if (count % CHUNKS_PER_TURN === 0) await nextTurn();
      if (!this.isFinished && !ctx.channel.isWritable) await ctx.channel.whenWritable();
      if (this.isFinished) return;
      const chunk = await this.iterator.next();
      if (this.isFinished) return;
      if (chunk.done) break;
      this.unsent++;
      ctx.write(chunk.value, this.chunkDone);
      ctx.flush();
    }
    this.isExhausted = true;
    if (this.unsent === 0) this.finish(undefined);
    else this.stopPulling(undefined);
  }

  private readonly chunkDone = (error?: Error): void => {
    if (error !== undefined) return this.fail(error);
    this.listener.progressed();
    if (--this.unsent === 0 && this.isExhausted && !this.isFinished) this.finish(undefined);
  };

  private finish(error: Error | undefined): void {
    this.isFinished = true;
    this.listener.finished(error);
    this.stopPulling(error);
  }

  private stopPulling(error: Error | undefined): void {
    const { onPulled } = this;
    this.onPulled = undefined;
    onPulled?.(error);
  }

  private closeSource(): void {
    // A stream's iterator closes nothing before its first `next`, or while one is pending.
    if (typeof this.source.destroy === 'function') this.source.destroy();
    else {
      const iterator = this.iterator ?? this.source[Symbol.asyncIterator]();
      Promise.resolve(iterator.return?.()).catch(noop);
    }
  }
}
