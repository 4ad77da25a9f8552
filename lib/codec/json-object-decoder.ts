import type { ChannelHandlerContext } from '../pipeline/channel.js';
import { checkBoolean, checkOptions } from '../util/checks.js';
import type { ByteReader } from './byte-reader.js';
import { ByteToMessageDecoder, SELF_LIMITED } from './byte-to-message-decoder.js';
import type { Cumulation } from './cumulation.js';
import { CorruptedFrameError, tooLong } from './errors.js';
import { checkLimit, DEFAULT_MAX_FRAME_LENGTH } from './limits.js';

/** Options of a `JsonObjectDecoder`. */
export interface JsonObjectDecoderOptions {
  /** The longest object, array or streamed element, in bytes. Default 1 MiB. */
  maxObjectLength?: number;
  /** Deliver each element of a top-level array as it ends, instead of the array. Default false. */
  streamArrayElements?: boolean;
}

const QUOTE = 0x22;
const COMMA = 0x2c;
const BACKSLASH = 0x5c;
const OPEN_ARRAY = 0x5b;
const CLOSE_ARRAY = 0x5d;
const OPEN_OBJECT = 0x7b;
const CLOSE_OBJECT = 0x7d;
const UTF8_MARK = Buffer.from('\ufeff');

function isWhitespace(byte: number): boolean {
  return byte === 0x20 || byte === 0x0a || byte === 0x0d || byte === 0x09;
}

/**
 * Splits UTF-8 input into JSON objects and arrays, by counting brackets outside strings; it
 * neither parses nor validates them. A value that is too long is reported at once and skipped.
 * Anything but whitespace between values is corrupt, and all input after it is dropped.
 */
export class JsonObjectDecoder extends ByteToMessageDecoder<Buffer> {
  readonly #maxObjectLength: number;
  readonly #streamsArrays: boolean;
  #atStart = true;
  #inStreamedArray = false;
  #inValue = false;
  #discarding = false;
  // Where the scan of the current value stands, so that no byte is scanned twice.
  #scanned = 0;
  #depth = 0;
  #inString = false;
  #escaped = false;

  constructor(options: JsonObjectDecoderOptions = {}) {
    super(SELF_LIMITED);
    checkOptions('options', options, ['maxObjectLength', 'streamArrayElements']);
    const { maxObjectLength = DEFAULT_MAX_FRAME_LENGTH, streamArrayElements = false } = options;
    this.#maxObjectLength = checkLimit('maxObjectLength', maxObjectLength);
    this.#streamsArrays = checkBoolean('streamArrayElements', streamArrayElements);
  }

  /** @internal */
  override get cannotMove(): string | undefined {
    if (this.#discarding) return 'its decoder is discarding a frame';
    return this.#inStreamedArray ? 'its decoder is inside a JSON array' : super.cannotMove;
  }

  protected decode(ctx: ChannelHandlerContext<Buffer>, reader: ByteReader): Buffer | undefined {
    const input = reader as Cumulation;
    if (!this.#inValue && !this.#findValue(ctx, input)) return undefined;
    const length = this.#scan(input);
    this.#scanned = this.#inValue ? length : 0;
    if (length > this.#maxObjectLength || this.#discarding)
      return this.#discard(ctx, input, length);
    if (this.#inValue) return undefined;
    let trimmed = length;
    while (isWhitespace(input.getByte(trimmed - 1))) trimmed--;
    return input.take(0, trimmed, length);
  }

  /** Consumes what lies between values. Returns whether one starts. */
  #findValue(ctx: ChannelHandlerContext<Buffer>, input: ByteReader): boolean {
    if (this.#atStart) {
      const head = input.peek(Math.min(input.readableBytes, UTF8_MARK.length));
      if (head.equals(UTF8_MARK)) input.skip(head.length);
      else if (head.equals(UTF8_MARK.subarray(0, head.length))) return false;
      this.#atStart = false;
    }
    for (; input.readableBytes > 0; input.skip(1)) {
      const byte = input.getByte(0);
      if (isWhitespace(byte)) continue;
      if (this.#inStreamedArray) {
        if (byte === CLOSE_ARRAY) this.#inStreamedArray = false;
        else if (byte !== COMMA) return (this.#inValue = true);
      } else if (byte === OPEN_ARRAY && this.#streamsArrays) {
        this.#inStreamedArray = true;
      } else if (byte === OPEN_ARRAY || byte === OPEN_OBJECT) {
        return (this.#inValue = true);
      } else {
        const found = `0x${byte.toString(16).padStart(2, '0')}`;
        const hint = byte >= 0xfe ? ': it looks like UTF-16' : '';
        const message = `A JSON object or array in UTF-8 cannot start with byte ${found}${hint}`;
        this.reportFatalError(ctx, new CorruptedFrameError(message));
        break;
      }
    }
    return false;
  }

  /** Scans to the end of the value, which clears `#inValue`, or of the input. Returns how far. */
  #scan({ bytes, start, end }: Cumulation): number {
    let depth = this.#depth;
    let inString = this.#inString;
    let index = start + this.#scanned + (this.#escaped ? 1 : 0);
    for (; index < end; index++) {
      const byte = bytes[index];
      if (inString) {
        if (byte === BACKSLASH) index++;
        else if (byte === QUOTE) inString = false;
      } else if (byte === QUOTE) {
        inString = true;
      } else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) {
        depth++;
      } else if (depth === 0) {
        // Only a streamed element that is no object or array gets here.
        if (byte === COMMA || byte === CLOSE_ARRAY) return this.#endValue(index - start);
      } else if ((byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) && --depth === 0) {
        return this.#endValue(index + 1 - start);
      }
    }
    this.#depth = depth;
    this.#inString = inString;
    this.#escaped = index > end;
    return end - start;
  }

  #endValue(length: number): number {
    this.#inValue = this.#inString = this.#escaped = false;
    this.#depth = 0;
    return length;
  }

  #discard(ctx: ChannelHandlerContext<Buffer>, input: ByteReader, length: number): undefined {
    const isNew = !this.#discarding;
    this.#scanned = 0;
    this.#discarding = this.#inValue;
    input.skip(length);
    // A read can start with the comma that ends the element: move on, or decoding would stall.
    if (length === 0) this.#findValue(ctx, input);
    if (isNew)
      this.reportError(ctx, tooLong('A JSON value', 'maxObjectLength', this.#maxObjectLength));
  }
}
