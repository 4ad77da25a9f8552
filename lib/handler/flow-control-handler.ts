import { retain } from '../buffer/borrowed.js';
import type { ChannelHandlerContext } from '../pipeline/channel.js';
import { END_OF_INPUT } from '../pipeline/events.js';
import { Queue } from '../util/queue.js';

/**
 * Makes `autoRead` and `read()` count messages. One socket read may decode to many, and a decoder
 * fires them all; placed after it, this holds them while `autoRead` is off, and lets one through
 * for each `read()`. A read is requested only when none is held, which bounds what it holds.
 */
export class FlowControlHandler {
  readonly sharable = false;

  private readonly held = new Queue<unknown>();
  /** Calls of `read()` that no message has answered yet. */
  private demand = 0;
  /** Messages have passed since the last `channelReadComplete`. */
  private hasDelivered = false;
  private isDelivering = false;
  private isEndHeld = false;

  /** How many messages are waiting. */
  get heldMessages(): number {
    return this.held.length;
  }

  /** @internal */
  get cannotMove(): string | undefined {
    return this.held.length > 0 ? 'its FlowControlHandler holds messages' : undefined;
  }

  channelRead(ctx: ChannelHandlerContext, message: unknown): void {
    const passes = !this.isDelivering && this.held.length === 0 && this.isWanted(ctx);
    this.held.push(passes ? message : retain(message));
    if (passes) this.deliver(ctx, false);
  }

  channelReadComplete(ctx: ChannelHandlerContext): void {
    this.deliver(ctx, true);
    if (this.demand > 0 && this.held.length === 0) ctx.read();
  }

  read(ctx: ChannelHandlerContext): void {
    this.demand = ctx.channel.autoRead ? 0 : this.demand + 1;
    if (this.held.length > 0) this.deliver(ctx, true);
    if (this.held.length === 0 && this.isWanted(ctx)) ctx.read();
  }

  /** @internal */
  [END_OF_INPUT](ctx: ChannelHandlerContext): void {
    this.isEndHeld = true;
    this.deliver(ctx, true);
  }

  channelInactive(ctx: ChannelHandlerContext): void {
    // Like unread bytes in the kernel, they go with the connection.
    this.held.drain();
    ctx.fireChannelInactive();
  }

  handlerRemoved(ctx: ChannelHandlerContext): void {
    this.deliver(ctx, true);
  }

  private isWanted(ctx: ChannelHandlerContext): boolean {
    return this.demand > 0 || ctx.channel.autoRead || ctx.isRemoved;
  }

  /** A loop, not a recursion: the next handler may well call `read()` from either event. */
  private deliver(ctx: ChannelHandlerContext, endsBurst: boolean): void {
    if (this.isDelivering) return;
    this.isDelivering = true;
    for (;;) {
      if (this.held.length > 0 && this.isWanted(ctx)) {
        if (this.demand > 0) this.demand--;
        this.hasDelivered = true;
        ctx.fireChannelRead(this.held.shift());
      } else if (this.hasDelivered && (endsBurst || ctx.isRemoved)) {
        this.hasDelivered = false;
        ctx.fireChannelReadComplete();
      } else break;
    }
    this.isDelivering = false;
    if (!this.isEndHeld || this.held.length > 0) return;
    this.isEndHeld = false;
    ctx.fireEndOfInput();
  }
}
