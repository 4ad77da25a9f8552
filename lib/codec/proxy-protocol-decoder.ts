import type { ChannelHandlerContext } from '../pipeline/channel.js';
import { checkInteger, checkOptions } from '../util/checks.js';
import { toError } from '../util/to-error.js';
import type { ByteReader } from './byte-reader.js';
import { ByteToMessageDecoder, SELF_LIMITED } from './byte-to-message-decoder.js';
import { badHeader, type ProxyHeader } from './proxy-header.js';
import { readV1, V1_SIGNATURE } from './proxy-v1.js';
import { readV2, V2_FIXED_LENGTH, V2_SIGNATURE } from './proxy-v2.js';

/** Options of a `ProxyProtocolDecoder`. */
export interface ProxyProtocolDecoderOptions {
  /** The longest version 2 header, in bytes. Default 16 KiB. Version 1 allows 107 bytes. */
  maxHeaderLength?: number;
}

/** The user event of a `ProxyProtocolDecoder`. It comes before any of the client's bytes. */
export class ProxyHeaderEvent {
  /** Tells this event from others without `instanceof`. */
  readonly type = 'proxyHeader';

  constructor(
    /** What the proxy sent. */
    readonly header: ProxyHeader,
  ) {}
}

function mayStartWith(input: ByteReader, signature: Buffer): boolean {
  const length = Math.min(input.readableBytes, signature.length);
  return input.peek(length).equals(signature.subarray(0, length));
}

/**
 * Reads the PROXY protocol header, version 1 or 2, with which a load balancer starts a connection,
 * fires a `ProxyHeaderEvent` and removes itself. A missing or invalid header is an error that
 * closes the channel, handled or not. Anyone who can connect can claim any address, so use it only
 * on a port that none but your proxies reach.
 */
export class ProxyProtocolDecoder extends ByteToMessageDecoder<Buffer> {
  readonly #maxHeaderLength: number;
  #header: ProxyHeader | undefined = undefined;

  constructor(options: ProxyProtocolDecoderOptions = {}) {
    super(SELF_LIMITED);
    const { maxHeaderLength = 16 * 1024 } = checkOptions('options', options, ['maxHeaderLength']);
    this.#maxHeaderLength = checkInteger('maxHeaderLength', maxHeaderLength, V2_FIXED_LENGTH);
  }

  /** The header, once it has come: always before the first message. */
  get header(): ProxyHeader | undefined {
    return this.#header;
  }

  protected decode(ctx: ChannelHandlerContext<Buffer>, input: ByteReader): undefined {
    try {
      this.#header = this.#readHeader(input);
    } catch (error) {
      return this.#refuse(ctx, toError(error));
    }
    if (this.#header === undefined) return;
    // Still in the pipeline, so that the event's handler can add others behind it.
    ctx.fireUserEventTriggered(new ProxyHeaderEvent(this.#header));
    if (!ctx.channel.isActive) input.skip(input.readableBytes);
    if (!ctx.isRemoved) ctx.pipeline.remove(this);
  }

  /** A connection that sent nothing, as a plain health check does, is no error. */
  protected override decodeLast(ctx: ChannelHandlerContext<Buffer>, input: ByteReader): undefined {
    const count = input.readableBytes;
    if (count > 0) this.#refuse(ctx, badHeader(`is cut off after ${count} bytes`));
  }

  #readHeader(input: ByteReader): ProxyHeader | undefined {
    if (mayStartWith(input, V1_SIGNATURE)) return readV1(input);
    if (mayStartWith(input, V2_SIGNATURE)) return readV2(input, this.#maxHeaderLength);
    throw badHeader('is missing: the connection starts with other bytes');
  }

  #refuse(ctx: ChannelHandlerContext<Buffer>, error: Error): undefined {
    this.reportFatalError(ctx, error);
    void ctx.close();
  }
}
