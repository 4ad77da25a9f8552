import type { ChannelHandlerContext, WriteCallback } from '../pipeline/channel.js';
import { EncoderError, wrapThrown } from './errors.js';

/** Turns each outbound message into another. Sharable, unless a subclass says otherwise. */
export abstract class MessageToMessageEncoder<In, Out = unknown> {
  /** Whether `message` is for this encoder; others pass through. By default, all are. */
  protected accepts(_message: unknown): boolean {
    return true;
  }

  /**
   * Returns what `message` becomes; write any earlier results through `ctx`. A throw, or no
   * result, fails the write with an `EncoderError`.
   */
  protected abstract encode(ctx: ChannelHandlerContext, message: In): Out;

  write(ctx: ChannelHandlerContext, message: unknown, done?: WriteCallback): void {
    if (!this.accepts(message)) return ctx.write(message, done);
    let encoded: Out;
    try {
      encoded = this.encode(ctx, message as In);
    } catch (thrown) {
      throw wrapThrown(EncoderError, this, thrown);
    }
    if (encoded === undefined) throw new EncoderError(`${this.constructor.name} returned nothing`);
    ctx.write(this.finishEncoding(encoded), done);
  }

  /** @internal */
  protected finishEncoding(encoded: Out): unknown {
    return encoded;
  }
}
