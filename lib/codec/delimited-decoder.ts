import type { ChannelHandlerContext } from '../pipeline/channel.js';
import { checkBoolean } from '../util/checks.js';
import type { ByteReader } from './byte-reader.js';
import { ByteToMessageDecoder, SELF_LIMITED } from './byte-to-message-decoder.js';
import type { Cumulation } from './cumulation.js';
import { tooLong } from './errors.js';
import { checkLimit } from './limits.js';

/** @internal */
export interface DelimitedSettings {
  /** What a frame and its limit are called in errors. */
  readonly noun: string;
  readonly limitName: string;
  readonly limit: number;
  readonly stripDelimiter: boolean;
  readonly failFast: boolean;
  /** Whether bytes that the end of input cuts off are a frame. */
  readonly emitTail: boolean;
}

/** What the decoders of frames that end in a delimiter share: the limit, and resuming a search. */
export abstract class DelimitedDecoder extends ByteToMessageDecoder<Buffer> {
  /**
   * Set by `search`: the length of the delimiter that it found, or 0.
   * @internal
   */
  protected delimiterLength = 0;
  readonly #settings: DelimitedSettings;
  /** No delimiter starts before this offset, so no byte is searched twice. */
  #searched = 0;
  #discarding = false;

  /** @internal */
  constructor(settings: DelimitedSettings) {
    super(SELF_LIMITED);
    checkLimit(settings.limitName, settings.limit);
    checkBoolean('stripDelimiter', settings.stripDelimiter);
    checkBoolean('failFast', settings.failFast);
    this.#settings = settings;
  }

  /**
   * The first offset, at or after `from`, at which a delimiter starts or, given more bytes, might.
   * @internal
   */
  protected abstract search(input: Cumulation, from: number, atEnd: boolean): number;

  /** @internal */
  override get cannotMove(): string | undefined {
    return this.#discarding ? 'its decoder is discarding a frame' : super.cannotMove;
  }

  protected decode(ctx: ChannelHandlerContext<Buffer>, input: ByteReader): Buffer | undefined {
    const length = this.search(input as Cumulation, this.#searched, false);
    return this.#cut(ctx, input as Cumulation, length, this.delimiterLength > 0);
  }

  protected override decodeLast(
    ctx: ChannelHandlerContext<Buffer>,
    input: ByteReader,
  ): Buffer | undefined {
    const length = this.search(input as Cumulation, this.#searched, true);
    const hasTail = this.#settings.emitTail && (length > 0 || this.#discarding);
    return this.#cut(ctx, input as Cumulation, length, this.delimiterLength > 0 || hasTail);
  }

  #cut(
    ctx: ChannelHandlerContext<Buffer>,
    input: Cumulation,
    length: number,
    isComplete: boolean,
  ): Buffer | undefined {
    const { limit, stripDelimiter } = this.#settings;
    const consumed = length + this.delimiterLength;
    if (length > limit || this.#discarding) return this.#discard(ctx, input, consumed, isComplete);
    this.#searched = isComplete ? 0 : length;
    return isComplete ? input.take(0, stripDelimiter ? length : consumed, consumed) : undefined;
  }

  #discard(
    ctx: ChannelHandlerContext<Buffer>,
    input: ByteReader,
    count: number,
    isComplete: boolean,
  ): undefined {
    const { noun, limitName, limit, failFast } = this.#settings;
    const isDue = failFast ? !this.#discarding : isComplete;
    input.skip(count);
    this.#searched = 0;
    this.#discarding = !isComplete;
    if (isDue) this.reportError(ctx, tooLong(noun, limitName, limit));
  }
}
