import type { ChannelHandlerContext, WriteCallback } from '../pipeline/channel.js';
import { checkBoolean, checkNumber, checkOptions } from '../util/checks.js';
import { bytesWritten } from './connection-facts.js';
import { finishWrite } from './finish-write.js';
import { IdleWatch } from './idle-watch.js';

/** Which direction has been quiet: the name of the option whose time ran out. */
export type IdleState = 'readerIdle' | 'writerIdle' | 'allIdle';

/** The user event of an `IdleStateHandler`. It repeats each period while the quiet lasts. */
export class IdleStateEvent {
  /** Tells this event from others without `instanceof`. */
  readonly type = 'idle';

  constructor(
    /** Which direction has been quiet. */
    readonly state: IdleState,
    /** True for the first event of this state since the last activity. */
    readonly first: boolean,
  ) {}
}

/** The periods of an `IdleStateHandler`, in milliseconds. 0 or less, the default, turns one off. */
export interface IdleStateOptions {
  /** Time without a read. */
  readerIdle?: number;
  /** Time without a finished write. */
  writerIdle?: number;
  /** Time without either. */
  allIdle?: number;
  /** Skips repeated writer and all events while a long write makes progress. Default: false. */
  observeOutput?: boolean;
}

const STATES = ['readerIdle', 'writerIdle', 'allIdle'] as const;

/** Fires an `IdleStateEvent` when a channel has been quiet for too long. It never closes it. */
export class IdleStateHandler {
  readonly sharable = false;
  /** Present only if writes are watched, so that otherwise they skip this handler. */
  readonly write?: (ctx: ChannelHandlerContext, message: unknown, done?: WriteCallback) => void;

  private readonly periods: readonly number[];
  /** In the order of `STATES`. Undefined until the channel is active. */
  private watches: readonly (IdleWatch | undefined)[] | undefined = undefined;
  private readonly observesOutput: boolean;
  private hasRead = false;

  constructor(options: IdleStateOptions) {
    const {
      readerIdle = 0,
      writerIdle = 0,
      allIdle = 0,
      observeOutput = false,
    } = checkOptions('options', options, [...STATES, 'observeOutput']);
    this.periods = [readerIdle, writerIdle, allIdle];
    STATES.forEach((state, index) => checkNumber(state, this.periods[index], -Infinity));
    this.observesOutput = checkBoolean('observeOutput', observeOutput);
    if (writerIdle > 0 || allIdle > 0) this.write = this.watchWrite.bind(this);
  }

  handlerAdded(ctx: ChannelHandlerContext): void {
    if (ctx.channel.isActive) this.start(ctx);
  }

  handlerRemoved(_ctx: ChannelHandlerContext): void {
    this.stop();
  }

  channelActive(ctx: ChannelHandlerContext): void {
    this.start(ctx);
    ctx.fireChannelActive();
  }

  channelRead(ctx: ChannelHandlerContext, message: unknown): void {
    this.hasRead = true;
    ctx.fireChannelRead(message);
  }

  channelReadComplete(ctx: ChannelHandlerContext): void {
    this.noteReads(ctx);
    ctx.fireChannelReadComplete();
  }

  /** What a quiet period leads to. Override it to act in place of the event. */
  protected channelIdle(ctx: ChannelHandlerContext, event: IdleStateEvent): void {
    ctx.fireUserEventTriggered(event);
  }

  /** @internal */
  protected stop(): void {
    this.watches?.forEach((watch) => watch?.stop());
  }

  private start(ctx: ChannelHandlerContext): void {
    this.watches ??= STATES.map((state, index) => {
      const period = this.periods[index];
      return period > 0 ? this.watch(ctx, state, Math.max(period, 1)) : undefined;
    });
  }

  private watch(ctx: ChannelHandlerContext, state: IdleState, period: number): IdleWatch {
    let written = 0;
    return new IdleWatch(ctx.channel, period, (first) => {
      // An `async` handler may have fired a message with no `channelReadComplete` after it.
      if (this.hasRead && state !== 'writerIdle') return this.noteReads(ctx);
      if (this.observesOutput && state !== 'readerIdle') {
        const before = written;
        written = bytesWritten(ctx.channel);
        if (!first && written !== before) return;
      }
      this.channelIdle(ctx, new IdleStateEvent(state, first));
    });
  }

  private noteReads(ctx: ChannelHandlerContext): void {
    if (this.hasRead) this.touch(ctx, 'readerIdle');
    this.hasRead = false;
  }

  private watchWrite(ctx: ChannelHandlerContext, message: unknown, done?: WriteCallback): void {
    ctx.write(message, (error) => {
      this.touch(ctx, 'writerIdle');
      finishWrite(ctx, done, error);
    });
  }

  private touch(ctx: ChannelHandlerContext, direction: IdleState): void {
    if (this.watches === undefined) return;
    const [reader, writer, all] = this.watches;
    const time = ctx.channel.loop.now();
    (direction === 'readerIdle' ? reader : writer)?.touch(time);
    all?.touch(time);
  }
}
