import { inspect } from 'node:util';
import { show } from '../util/checks.js';
import { toError } from '../util/to-error.js';
import type { AnyHandler, ChannelHandler, HandlerRef } from './channel.js';
import { ChannelPipelineError } from './errors.js';
import { admitHandler } from './handler-admission.js';
import { type ContextOwner, HandlerContext } from './handler-context.js';
import { HEAD_AND_TAIL } from './head-and-tail.js';
import type { PipelineOwner } from './pipeline-owner.js';
import { watchForSlowCalls } from './slow-handler-watch.js';

/** The ring of contexts behind `ChannelPipeline`. Message types exist only at compile time. */
export class DefaultChannelPipeline implements ContextOwner {
  readonly head: HandlerContext;
  pendingAsync = 0;
  lastOperation: Promise<void> | undefined = undefined;

  constructor(readonly channel: PipelineOwner) {
    this.head = new HandlerContext(this, channel, 'end', HEAD_AND_TAIL, HEAD_AND_TAIL);
  }

  get tail(): HandlerContext {
    return this.head;
  }

  get isEmpty(): boolean {
    return this.head.next === this.tail;
  }

  /** Whether an `async` handler in the pipeline may still fire a message. */
  get hasPendingReads(): boolean {
    return this.pendingAsync > 0 && this.contexts().some((ctx) => ctx.pendingReads > 0);
  }

  addFirst(handler: AnyHandler, name?: string): this {
    return this.insertAfter(this.head, handler, name);
  }

  addLast(handler: AnyHandler, name?: string): this {
    return this.insertAfter(this.tail.prev, handler, name);
  }

  addBefore(base: HandlerRef, handler: AnyHandler, name?: string): this {
    return this.insertAfter(this.require(base).prev, handler, name);
  }

  addAfter(base: HandlerRef, handler: AnyHandler, name?: string): this {
    return this.insertAfter(this.require(base), handler, name);
  }

  remove(handler: HandlerRef): this {
    this.evict(this.require(handler));
    return this;
  }

  replace(old: HandlerRef, handler: AnyHandler, name?: string): this {
    const leaving = this.require(old);
    const ctx = this.newContext(handler, name, leaving);
    this.unlink(leaving);
    this.link(leaving.prev, ctx);
    leaving.prev = leaving.next = ctx;
    // The newcomer is ready first, since the old handler may hand it leftovers as it leaves.
    this.announce(ctx, 'handlerAdded');
    this.announce(leaving, 'handlerRemoved');
    return this;
  }

  get<T extends object>(handler: HandlerRef): T | undefined {
    return this.context(handler)?.handler as T | undefined;
  }

  context(ref: HandlerRef): HandlerContext | undefined {
    for (let ctx = this.head.next; ctx !== this.tail; ctx = ctx.next) {
      if (ctx.name === ref || ctx.handler === ref) return ctx;
      if (typeof ref === 'function' && ctx.handler instanceof ref) return ctx;
    }
    return undefined;
  }

  names(): string[] {
    return this.contexts().map((ctx) => ctx.name);
  }

  /** The handlers' contexts, from head to tail. */
  contexts(): HandlerContext[] {
    const all = [];
    for (let ctx = this.head.next; ctx !== this.tail; ctx = ctx.next) all.push(ctx);
    return all;
  }

  /** Removes every handler, from tail to head. */
  clear(): void {
    while (!this.isEmpty) this.evict(this.tail.prev);
  }

  fireChannelRegistered(): void {
    this.head.fireChannelRegistered();
  }

  fireChannelActive(): void {
    this.head.fireChannelActive();
  }

  fireChannelRead(message: unknown): void {
    this.head.fireChannelRead(message);
  }

  fireChannelReadComplete(): void {
    this.head.fireChannelReadComplete();
  }

  fireChannelWritabilityChanged(): void {
    this.head.fireChannelWritabilityChanged();
  }

  fireUserEventTriggered(event: unknown): void {
    this.head.fireUserEventTriggered(event);
  }

  fireExceptionCaught(error: Error): void {
    this.head.fireExceptionCaught(error);
  }

  fireEndOfInput(): void {
    this.head.fireEndOfInput();
  }

  fireChannelInactive(): void {
    this.head.fireChannelInactive();
  }

  fireChannelUnregistered(): void {
    this.head.fireChannelUnregistered();
  }

  [inspect.custom](): string {
    return `ChannelPipeline ${inspect(this.names(), { breakLength: Infinity, compact: true })}`;
  }

  private require(ref: HandlerRef): HandlerContext {
    const ctx = this.context(ref);
    if (ctx !== undefined) return ctx;
    throw new ChannelPipelineError(`No handler ${show(ref)} in ${inspect(this)}`);
  }

  private newContext(added: AnyHandler, name?: string, leaving?: HandlerContext): HandlerContext {
    const unique = admitHandler(added, name, this, leaving);
    const handler = added as ChannelHandler;
    const threshold = this.channel.slowHandlerThreshold;
    const callee = threshold > 0 ? watchForSlowCalls(handler, unique, threshold) : handler;
    return new HandlerContext(this, this.channel, unique, handler, callee);
  }

  private insertAfter(prev: HandlerContext, handler: AnyHandler, name?: string): this {
    const ctx = this.newContext(handler, name);
    this.link(prev, ctx);
    this.announce(ctx, 'handlerAdded');
    return this;
  }

  private evict(ctx: HandlerContext): void {
    this.unlink(ctx);
    this.announce(ctx, 'handlerRemoved');
  }

  private link(prev: HandlerContext, ctx: HandlerContext): void {
    ctx.prev = prev;
    ctx.next = prev.next;
    prev.next = ctx.next.prev = ctx;
    this.changed();
  }

  private unlink(ctx: HandlerContext): void {
    ctx.prev.next = ctx.next;
    ctx.next.prev = ctx.prev;
    ctx.isRemoved = true;
    ctx.forgetTargets();
    this.changed();
  }

  private changed(): void {
    this.head.forgetTargets();
    for (let ctx = this.head.next; ctx !== this.tail; ctx = ctx.next) ctx.forgetTargets();
  }

  private announce(ctx: HandlerContext, event: 'handlerAdded' | 'handlerRemoved'): void {
    try {
      const result = ctx.call(event);
      if (result !== undefined) ctx.track(result, 0, (error) => this.failed(ctx, event, error));
    } catch (error) {
      this.failed(ctx, event, error);
    }
    this.channel.handlersChanged();
  }

  private failed(ctx: HandlerContext, event: string, thrown: unknown): void {
    if (!ctx.isRemoved) this.evict(ctx);
    const cause = toError(thrown);
    const message = `${event} of ${ctx.name} threw: ${cause.message}`;
    this.fireExceptionCaught(new ChannelPipelineError(message, { cause }));
  }
}
