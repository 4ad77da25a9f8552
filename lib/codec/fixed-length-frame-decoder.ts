import type { ChannelHandlerContext } from '../pipeline/channel.js';
import { checkOptions } from '../util/checks.js';
import type { ByteReader } from './byte-reader.js';
import { ByteToMessageDecoder, SELF_LIMITED } from './byte-to-message-decoder.js';
import { checkLimit } from './limits.js';

/** Options of a `FixedLengthFrameDecoder`. */
export interface FixedLengthFrameDecoderOptions {
  /** The length of every frame, in bytes. */
  frameLength: number;
}

/** Splits the input into frames of one length. A shorter tail is dropped when the input ends. */
export class FixedLengthFrameDecoder extends ByteToMessageDecoder<Buffer> {
  readonly #frameLength: number;

  constructor(options: FixedLengthFrameDecoderOptions) {
    super(SELF_LIMITED);
    const { frameLength } = checkOptions('options', options, ['frameLength']);
    this.#frameLength = checkLimit('frameLength', frameLength);
  }

  protected decode(_ctx: ChannelHandlerContext<Buffer>, input: ByteReader): Buffer | undefined {
    return input.readableBytes < this.#frameLength ? undefined : input.readBytes(this.#frameLength);
  }
}
