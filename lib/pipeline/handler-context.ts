import { inspect } from 'node:util';
import { allocate } from '../buffer/slab.js';
import { checkFunction } from '../util/checks.js';
import { ignorable, ignorableDeferred, isThenable } from '../util/promises.js';
import { toError } from '../util/to-error.js';
import { warn } from '../util/warn.js';
import type { Address } from './address.js';
import type {
  ChannelHandler,
  ChannelHandlerContext,
  ChannelPipeline,
  WriteCallback,
} from './channel.js';
import { END_OF_INPUT } from './events.js';
import type { Payload } from './file-region.js';
import type { PipelineOwner } from './pipeline-owner.js';
import { withGuardedCallback } from './write-callback.js';

/** The methods of a handler. */
export type HandlerEvent = Exclude<keyof ChannelHandler, 'sharable'>;

type Operation = 'connect' | 'shutdownOutput' | 'close';
type Method = (ctx: HandlerContext, argument?: unknown) => unknown;
type Link = HandlerContext | null;

/** What a context needs of its pipeline. */
export interface ContextOwner extends ChannelPipeline {
  readonly head: HandlerContext;
  readonly tail: HandlerContext;
  /** Promises returned by handlers that have not settled yet. */
  pendingAsync: number;
  /** The promise of the latest `connect`, `shutdownOutput` or `close`. */
  lastOperation: Promise<void> | undefined;
}

/** One link of a pipeline: it finds the next handler of each event, and calls it safely. */
export class HandlerContext implements ChannelHandlerContext {
  // A removed context keeps these, so that it can still pass events on.
  prev: HandlerContext = this;
  next: HandlerContext = this;
  isRemoved = false;
  /** Promises from this handler's `channelRead`, each of which may yet fire a message. */
  pendingReads = 0;

  // The targets of the per-message events, looked up once after each change to the pipeline.
  private readTarget: Link = null;
  private readCompleteTarget: Link = null;
  private writeTarget: Link = null;
  private flushTarget: Link = null;
  private readRequestTarget: Link = null;

  constructor(
    readonly pipeline: ContextOwner,
    readonly channel: PipelineOwner,
    readonly name: string,
    readonly handler: ChannelHandler,
    /** What events call: the handler, or a stand-in that times it. */
    private readonly callee: ChannelHandler,
  ) {}

  fireChannelRead(message: unknown): void {
    const ctx = this.readTarget ?? this.resolveTargets().findInbound('channelRead');
    try {
      const result = ctx.callee.channelRead!(ctx, message);
      if (result !== undefined) ctx.track(result, 1);
    } catch (error) {
      ctx.caught(error);
    }
  }

  fireChannelReadComplete(): void {
    const ctx = this.readCompleteTarget ?? this.resolveTargets().findInbound('channelReadComplete');
    try {
      const result = ctx.callee.channelReadComplete!(ctx);
      if (result !== undefined) ctx.track(result, 0);
    } catch (error) {
      ctx.caught(error);
    }
  }

  fireChannelRegistered(): void {
    this.fire('channelRegistered');
  }

  fireChannelActive(): void {
    this.fire('channelActive');
  }

  fireChannelWritabilityChanged(): void {
    this.fire('channelWritabilityChanged');
  }

  fireUserEventTriggered(event: unknown): void {
    this.fire('userEventTriggered', event);
  }

  fireExceptionCaught(error: Error): void {
    this.findInbound('exceptionCaught').caught(error);
  }

  fireEndOfInput(): void {
    this.fire(END_OF_INPUT);
  }

  fireChannelInactive(): void {
    this.fire('channelInactive');
  }

  fireChannelUnregistered(): void {
    this.fire('channelUnregistered');
  }

  write(message: unknown, done?: WriteCallback): void {
    const ctx = this.writeTarget ?? this.resolveTargets().findOutbound('write');
    if (done !== undefined) checkFunction('done', done);
    if (ctx === this.pipeline.head) this.channel.doWrite(message, done);
    else if (done === undefined) ctx.invokeWrite(message, undefined);
    else ctx.invokeGuardedWrite(message, done);
  }

  writePrefixed(prefix: number, width: number, message: Payload, done?: WriteCallback): void {
    const isLast = this.writeTarget === this.pipeline.head;
    if (isLast && this.channel.tryWritePrefixed(prefix, width, message, done)) return;
    const bytes = allocate(width);
    for (let i = 0; i < width; i++) bytes[i] = prefix >>> (8 * (width - 1 - i));
    this.write(bytes);
    this.write(message, done);
  }

  flush(): void {
    const ctx = this.flushTarget ?? this.resolveTargets().findOutbound('flush');
    if (ctx === this.pipeline.head) this.channel.doFlush();
    else ctx.invoke('flush', undefined, ctx);
  }

  writeAndFlush(message: unknown): Promise<void> {
    const { promise, resolve, reject } = ignorableDeferred();
    const isRetort = this.channel.isReportingWrite;
    this.write(message, (error) => {
      if (error === undefined || error === null) return resolve();
      reject(error);
      this.channel.failWrite(error, undefined, isRetort);
    });
    this.flush();
    return promise;
  }

  read(): void {
    const ctx = this.readRequestTarget ?? this.resolveTargets().findOutbound('read');
    if (ctx === this.pipeline.head) this.channel.doRead();
    else ctx.invoke('read', undefined, this);
  }

  connect(address: Address): Promise<void> {
    return this.operate('connect', address);
  }

  shutdownOutput(): Promise<void> {
    return this.operate('shutdownOutput');
  }

  close(): Promise<void> {
    return this.operate('close');
  }

  abort(): void {
    this.channel.abort();
  }

  [inspect.custom](): string {
    return `ChannelHandlerContext(${inspect(this.name)}, channel ${this.channel.id})`;
  }

  /** The pipeline has changed. */
  forgetTargets(): void {
    this.readTarget = this.readCompleteTarget = null;
    this.writeTarget = this.flushTarget = this.readRequestTarget = null;
  }

  /** Calls a method of this context's handler, if it has it, and returns what that returned. */
  call(event: HandlerEvent, argument?: unknown): unknown {
    return (this.callee[event] as Method | undefined)?.call(this.callee, this, argument);
  }

  /** If `result` is a promise, counts it as unfinished work until it settles. */
  track(result: unknown, reads: 0 | 1, onError?: (error: unknown) => void): void {
    if (!isThenable(result)) return;
    const settled = (): void => {
      this.pendingReads -= reads;
      this.pipeline.pendingAsync--;
      this.channel.handlersChanged();
    };
    this.pendingReads += reads;
    this.pipeline.pendingAsync++;
    result.then(settled, (error: unknown) => {
      if (onError === undefined) this.caught(error);
      else onError(error);
      settled();
    });
  }

  private fire(event: HandlerEvent, argument?: unknown): void {
    const ctx = this.findInbound(event);
    ctx.invoke(event, argument, ctx);
  }

  private invoke(event: HandlerEvent, argument: unknown, blamed: HandlerContext): void {
    try {
      const result = this.call(event, argument);
      if (result !== undefined) this.track(result, 0);
    } catch (error) {
      blamed.caught(error);
    }
  }

  private invokeWrite(message: unknown, done: WriteCallback | undefined): void {
    try {
      const result = this.callee.write!(this, message, done);
      if (result !== undefined) this.trackWrite(result, done);
    } catch (error) {
      this.channel.failWrite(toError(error), done);
    }
  }

  // This and `trackWrite` stand apart so that their closures cost a plain write nothing.
  private invokeGuardedWrite(message: unknown, done: WriteCallback): void {
    withGuardedCallback(this.channel, done, (guarded) => this.invokeWrite(message, guarded));
  }

  private trackWrite(result: unknown, done: WriteCallback | undefined): void {
    const isRetort = this.channel.isReportingWrite;
    this.track(result, 0, (error) => this.channel.failWrite(toError(error), done, isRetort));
  }

  /** A handler that passes an operation on and returns nothing still yields its outcome. */
  private operate(operation: Operation, address?: Address): Promise<void> {
    const { pipeline } = this;
    let outcome: Promise<void>;
    pipeline.lastOperation = undefined;
    try {
      const result = this.findOutbound(operation).call(operation, address);
      const passedOn = pipeline.lastOperation as Promise<void> | undefined;
      if (isThenable(result)) outcome = Promise.resolve(result).then(() => passedOn);
      else outcome = passedOn ?? (operation === 'close' ? this.channel.closed : Promise.resolve());
    } catch (error) {
      outcome = Promise.reject(toError(error));
    }
    return (pipeline.lastOperation = ignorable(outcome));
  }

  /** An error goes to the handler that threw it first, and then towards the tail. */
  private caught(error: unknown): void {
    const ctx = this.handles('exceptionCaught') ? this : this.findInbound('exceptionCaught');
    const report = (thrown: unknown): void =>
      warn('NIOLOOP_HANDLER_ERROR', `exceptionCaught of ${ctx.name} threw`, toError(thrown));
    try {
      ctx.track(ctx.call('exceptionCaught', toError(error)), 0, report);
    } catch (thrown) {
      report(thrown);
    }
  }

  private handles(event: HandlerEvent): boolean {
    return !this.isRemoved && typeof this.handler[event] === 'function';
  }

  // Both searches end, because the tail handles every inbound event and the head every outbound.
  private findInbound(event: HandlerEvent): HandlerContext {
    let ctx = this.next;
    while (!ctx.handles(event)) ctx = ctx.next;
    return ctx;
  }

  private findOutbound(event: HandlerEvent): HandlerContext {
    let ctx = this.prev;
    while (!ctx.handles(event)) ctx = ctx.prev;
    return ctx;
  }

  /** A removed context hears of no more changes, so it searches every time. */
  private resolveTargets(): this {
    if (this.isRemoved) return this;
    this.readTarget = this.findInbound('channelRead');
    this.readCompleteTarget = this.findInbound('channelReadComplete');
    this.writeTarget = this.findOutbound('write');
    this.flushTarget = this.findOutbound('flush');
    this.readRequestTarget = this.findOutbound('read');
    return this;
  }
}
