import { retain } from '../buffer/borrowed.js';
import type { ChannelHandler, ChannelHandlerContext } from '../pipeline/channel.js';
import { END_OF_INPUT } from '../pipeline/events.js';
import { checkInteger, checkOptions, checkString, invalidType } from '../util/checks.js';
import { Queue } from '../util/queue.js';
import { ThreadPool } from './thread-pool.js';

/** Options of an `OffloadHandler`. */
export interface OffloadOptions {
  /** The pool that does the work. */
  pool: ThreadPool;
  /** The export of its module that is called with each message. */
  export: string;
  /** One channel's messages that may be in the pool at once. Reading pauses there. Default: 16. */
  maxPending?: number;
}

type Outcome<Out> = { result: Out | undefined } | { error: Error };

/**
 * Runs a pipeline step on a pool, and fires the results in the order of their messages. An undefined
 * result fires nothing; a failure reaches `exceptionCaught` in its turn.
 */
export class OffloadHandler<In = unknown, Out = unknown> implements ChannelHandler<In, Out> {
  readonly sharable: boolean = false;
  private readonly pool: ThreadPool;
  private readonly task: string;
  private readonly maxPending: number;
  private readonly pending = new Queue<{ outcome?: Outcome<Out> }>();
  /** The rest of the read during which reading paused. */
  private readonly waiting = new Queue<In>();
  private paused = false;
  private inputEnded = false;

  constructor(options: OffloadOptions) {
    const { pool, maxPending = 16 } = checkOptions('options', options, [
      'pool',
      'export',
      'maxPending',
    ]);
    if (!(pool instanceof ThreadPool)) throw invalidType('pool', 'a ThreadPool', pool);
    this.pool = pool;
    this.task = checkString('export', options.export);
    this.maxPending = checkInteger('maxPending', maxPending, 1);
  }

  /** @internal */
  get cannotMove(): string | undefined {
    const isBusy = this.pending.length > 0 || this.waiting.length > 0;
    return isBusy ? 'its messages are in a thread pool' : undefined;
  }

  channelRead(ctx: ChannelHandlerContext<Out>, message: In): void {
    if (this.pending.length < this.maxPending && this.waiting.length === 0)
      this.submit(ctx, message);
    else this.waiting.push(retain(message));
    this.throttle(ctx);
  }

  /** Nobody is left to take the results of what has not started. */
  channelInactive(ctx: ChannelHandlerContext<Out>): void {
    this.waiting.drain();
    ctx.fireChannelInactive();
  }

  /** @internal */
  [END_OF_INPUT](ctx: ChannelHandlerContext<Out>): void {
    if (this.pending.length === 0) ctx.fireEndOfInput();
    else this.inputEnded = true;
  }

  private submit(ctx: ChannelHandlerContext<Out>, message: In): void {
    const slot: { outcome?: Outcome<Out> } = {};
    const finish = (outcome: Outcome<Out>): void => {
      slot.outcome = outcome;
      if (slot === this.pending.peek()) this.deliver(ctx);
    };
    this.pending.push(slot);
    this.pool.submit<Out>(this.task, [message]).then(
      (result) => finish({ result }),
      (error: Error) => finish({ error }),
    );
  }

  private deliver(ctx: ChannelHandlerContext<Out>): void {
    const { pending, waiting } = this;
    for (let outcome = pending.peek()?.outcome; outcome; outcome = pending.peek()?.outcome) {
      pending.shift();
      if (!ctx.channel.isActive) continue;
      if ('error' in outcome) ctx.fireExceptionCaught(outcome.error);
      else if (outcome.result !== undefined) ctx.fireChannelRead(outcome.result);
    }
    if (!ctx.channel.isActive) return void waiting.drain();
    ctx.fireChannelReadComplete();
    while (waiting.length > 0 && pending.length < this.maxPending)
      this.submit(ctx, waiting.shift() as In);
    this.throttle(ctx);
    if (!this.inputEnded || pending.length > 0) return;
    this.inputEnded = false;
    ctx.fireEndOfInput();
  }

  private throttle({ channel }: ChannelHandlerContext<Out>): void {
    const full = this.pending.length >= this.maxPending;
    if (full === this.paused) return;
    this.paused = full;
    if (full) channel.suspendReads();
    else channel.resumeReads();
  }
}
