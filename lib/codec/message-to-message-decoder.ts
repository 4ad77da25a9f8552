import type { ChannelHandler, ChannelHandlerContext } from '../pipeline/channel.js';
import { DecoderError, wrapThrown } from './errors.js';

/** Turns each inbound message into another. Sharable, unless a subclass says otherwise. */
export abstract class MessageToMessageDecoder<In, Out> implements ChannelHandler<In, Out> {
  /** Whether `message` is for this decoder; others pass through. By default, all are. */
  protected accepts(_message: unknown): boolean {
    return true;
  }

  /**
   * Returns what `message` becomes, or undefined for nothing; fire any earlier results through
   * `ctx`. A throw reaches `exceptionCaught` as a `DecoderError`.
   */
  protected abstract decode(ctx: ChannelHandlerContext<Out>, message: In): Out | undefined;

  channelRead(ctx: ChannelHandlerContext<Out>, message: In): void {
    if (!this.accepts(message)) return (ctx as ChannelHandlerContext).fireChannelRead(message);
    let decoded: Out | undefined;
    try {
      decoded = this.decode(ctx, message);
    } catch (thrown) {
      throw wrapThrown(DecoderError, this, thrown);
    }
    if (decoded !== undefined) ctx.fireChannelRead(decoded);
    // Whoever called `read()` is still waiting for a message.
    else if (!ctx.channel.autoRead) ctx.read();
  }
}
