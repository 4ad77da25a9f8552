import type { ChannelHandlerContext, WriteCallback } from '../pipeline/channel.js';
import { checkNumber, checkOptions } from '../util/checks.js';
import { Alarm } from './alarm.js';
import { ReadTimeoutError, WriteTimeoutError } from './errors.js';
import { finishWrite } from './finish-write.js';
import { IdleStateHandler } from './idle-state-handler.js';

/** The options of a `ReadTimeoutHandler` or a `WriteTimeoutHandler`. */
export interface TimeoutHandlerOptions {
  /** In milliseconds. 0 or less turns the handler off. */
  timeout: number;
}

function timeoutOf(options: TimeoutHandlerOptions): number {
  return checkNumber('timeout', checkOptions('options', options, ['timeout']).timeout, -Infinity);
}

/** Fires a `ReadTimeoutError` and closes the channel, once, when nothing arrives in time. */
export class ReadTimeoutHandler extends IdleStateHandler {
  private readonly timeout: number;

  constructor(options: TimeoutHandlerOptions) {
    super({ readerIdle: timeoutOf(options) });
    this.timeout = options.timeout;
  }

  protected override channelIdle(ctx: ChannelHandlerContext): void {
    this.stop();
    ctx.fireExceptionCaught(new ReadTimeoutError(this.timeout));
    // From the tail, so that a handler that holds a last reply can still send it.
    void ctx.channel.close();
  }
}

/**
 * Fires a `WriteTimeoutError` and aborts the channel, once, when a write does not finish in time.
 * The time counts from `write`, not from `flush`.
 */
export class WriteTimeoutHandler {
  readonly sharable = false;

  private readonly timeout: number;
  /** Oldest first. One alarm serves them all. */
  private readonly unfinished = new Set<{ deadline: number }>();
  private alarm: Alarm | undefined = undefined;

  constructor(options: TimeoutHandlerOptions) {
    this.timeout = timeoutOf(options);
  }

  handlerAdded(ctx: ChannelHandlerContext): void {
    if (this.timeout > 0) this.alarm = new Alarm(ctx.channel, () => this.check(ctx));
  }

  handlerRemoved(_ctx: ChannelHandlerContext): void {
    this.stop();
  }

  write(ctx: ChannelHandlerContext, message: unknown, done?: WriteCallback): void {
    if (this.alarm === undefined) return ctx.write(message, done);
    if (!this.alarm.isSet) this.alarm.set(this.timeout);
    const write = { deadline: ctx.channel.loop.now() + this.timeout };
    this.unfinished.add(write);
    ctx.write(message, (error) => {
      this.unfinished.delete(write);
      finishWrite(ctx, done, error);
    });
  }

  private stop(): void {
    this.alarm?.cancel();
    this.alarm = undefined;
  }

  private check(ctx: ChannelHandlerContext): void {
    if (this.unfinished.size === 0) return;
    const [oldest] = this.unfinished;
    const remaining = oldest.deadline - ctx.channel.loop.now();
    if (remaining > 0) return this.alarm?.set(remaining);
    this.stop();
    ctx.fireExceptionCaught(new WriteTimeoutError(this.timeout));
    // `close()` would wait for the very writes that are stuck.
    ctx.abort();
  }
}
