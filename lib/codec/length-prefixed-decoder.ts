import type { ChannelHandlerContext } from '../pipeline/channel.js';
import type { ByteReader } from './byte-reader.js';
import { ByteToMessageDecoder, SELF_LIMITED } from './byte-to-message-decoder.js';

/** What the decoders of frames with a length header share: skipping a frame without keeping it. */
export abstract class LengthPrefixedDecoder extends ByteToMessageDecoder<Buffer> {
  /** @internal */
  protected bytesToDiscard = 0;
  #errorAfterDiscard: Error | undefined = undefined;

  constructor() {
    super(SELF_LIMITED);
  }

  /** @internal */
  override get cannotMove(): string | undefined {
    return this.bytesToDiscard > 0 ? 'its decoder is discarding a frame' : super.cannotMove;
  }

  /**
   * Drops the next `length` bytes, and reports `error` at once or after the last of them.
   * @internal
   */
  protected refuse(
    ctx: ChannelHandlerContext<Buffer>,
    input: ByteReader,
    length: number,
    error: Error,
    failFast: boolean,
  ): undefined {
    this.bytesToDiscard = length;
    this.#errorAfterDiscard = failFast ? undefined : error;
    this.discard(ctx, input);
    if (failFast) this.reportError(ctx, error);
  }

  /** @internal */
  protected discard(ctx: ChannelHandlerContext<Buffer>, input: ByteReader): undefined {
    const count = Math.min(this.bytesToDiscard, input.readableBytes);
    const error = this.#errorAfterDiscard;
    input.skip(count);
    this.bytesToDiscard -= count;
    if (this.bytesToDiscard > 0 || error === undefined) return;
    this.#errorAfterDiscard = undefined;
    this.reportError(ctx, error);
  }
}
