import { isUtf8 } from 'node:buffer';
import { TextDecoder } from 'node:util';
import { copyOf } from '../buffer/slab.js';
import { asBuffer, isBytes } from '../buffer/view.js';
import type { ChannelHandler, ChannelHandlerContext } from '../pipeline/channel.js';
import { DISCARD_INPUT, END_OF_INPUT } from '../pipeline/events.js';
import type { HandlerContext } from '../pipeline/handler-context.js';
import { checkBoolean, checkOptions } from '../util/checks.js';
import { ByteToMessageDecoder } from './byte-to-message-decoder.js';
import {
  checkInputEncoding,
  detectEncoding,
  isLegacyMultiByte,
  unfinishedBytes,
} from './encodings.js';
import { CorruptedFrameError } from './errors.js';

/** Options of a `StringDecoder`. */
export interface StringDecoderOptions {
  /**
   * Any name that `TextDecoder` knows; default `'utf-8'`. `'auto'` is UTF-8 unless the input starts
   * with a UTF-16 byte-order mark. For UTF-16, a mark decides the byte order.
   */
  encoding?: string;
  /** Refuse invalid bytes with a `CorruptedFrameError`. By default they become U+FFFD. */
  fatal?: boolean;
  /** As in `TextDecoder`: true leaves a leading byte-order mark in the text. Default false. */
  ignoreBOM?: boolean;
  /**
   * Whether each message is a whole text, so that a broken character at its end cannot spill into
   * the next. Default: true behind a `ByteToMessageDecoder`, and otherwise false.
   */
  framed?: boolean;
}

const BYTE_ORDER_MARK = 0xfeff;
const NOTHING = Buffer.alloc(0);

function followsFrameDecoder(ctx: HandlerContext): boolean {
  for (let link = ctx.prev; link !== ctx.pipeline.head; link = link.prev) {
    if (link.handler instanceof ByteToMessageDecoder) return true;
  }
  return false;
}

/** Turns bytes into strings. A character that is split across reads is kept whole. */
export class StringDecoder implements ChannelHandler<Buffer, string> {
  readonly sharable: boolean = false;

  readonly #fatal: boolean;
  readonly #framed: boolean | undefined;
  #encoding: string;
  #awaitsMark: boolean;
  #wasMarked = false;
  #stripsMark: boolean;
  /** For every encoding but UTF-8, where `Buffer` is faster. */
  #textDecoder: TextDecoder | undefined = undefined;
  /** The start of a Unicode character; of a legacy one, `#textDecoder` holds it. */
  #unfinished: Buffer | undefined = undefined;
  #isStreaming = false;
  #hasRead = false;
  #hasFired = false;

  constructor(options: StringDecoderOptions = {}) {
    checkOptions('options', options, ['encoding', 'fatal', 'ignoreBOM', 'framed']);
    const { encoding = 'utf-8', fatal = false, ignoreBOM = false, framed } = options;
    ({ encoding: this.#encoding, detects: this.#awaitsMark } = checkInputEncoding(encoding));
    this.#fatal = checkBoolean('fatal', fatal);
    this.#stripsMark = !checkBoolean('ignoreBOM', ignoreBOM);
    this.#framed = framed === undefined ? undefined : checkBoolean('framed', framed);
  }

  /** @internal */
  get cannotMove(): string | undefined {
    if (this.#wasMarked) return 'a byte-order mark has set its encoding';
    const mayHoldBytes = this.#isStreaming && isLegacyMultiByte(this.#encoding);
    return mayHoldBytes ? `it may be in the middle of a ${this.#encoding} character` : undefined;
  }

  channelRead(ctx: ChannelHandlerContext<string>, message: Buffer): void {
    if (!isBytes(message)) return ctx.fireChannelRead(message);
    const isWhole = this.#framed ?? followsFrameDecoder(ctx as HandlerContext);
    this.#hasRead = true;
    const text = this.#decode(asBuffer(message), isWhole);
    if (text === '' && !isWhole && message.length > 0) return;
    this.#hasFired = true;
    ctx.fireChannelRead(text);
  }

  channelReadComplete(ctx: ChannelHandlerContext<string>): void {
    const isStarved = this.#hasRead && !this.#hasFired;
    this.#hasRead = this.#hasFired = false;
    if (isStarved && !ctx.channel.autoRead) ctx.read();
    ctx.fireChannelReadComplete();
  }

  channelInactive(ctx: ChannelHandlerContext<string>): void {
    this.#flush(ctx);
    ctx.fireChannelInactive();
  }

  /** @internal */
  [END_OF_INPUT](ctx: ChannelHandlerContext<string>): void {
    this.#flush(ctx);
    ctx.fireEndOfInput();
  }

  /** @internal */
  [DISCARD_INPUT](): boolean {
    const found = this.#unfinished !== undefined;
    this.#unfinished = this.#textDecoder = undefined;
    return found;
  }

  handlerRemoved(ctx: ChannelHandlerContext<string>): void {
    const leftover = this.#unfinished;
    if (leftover === undefined) return this.#flush(ctx);
    this.#unfinished = undefined;
    (ctx as ChannelHandlerContext).fireChannelRead(leftover);
    ctx.fireChannelReadComplete();
  }

  /** A character that will never be finished is invalid. */
  #flush(ctx: ChannelHandlerContext<string>): void {
    if (!this.#isStreaming) return;
    let text: string;
    try {
      text = this.#decode(NOTHING, true);
    } catch (error) {
      return ctx.fireExceptionCaught(error as Error);
    }
    if (text === '') return;
    ctx.fireChannelRead(text);
    ctx.fireChannelReadComplete();
  }

  #decode(input: Buffer, isWhole: boolean): string {
    let bytes = this.#unfinished === undefined ? input : Buffer.concat([this.#unfinished, input]);
    this.#unfinished = undefined;
    this.#isStreaming = !isWhole;
    if (this.#awaitsMark) this.#readMark(bytes, isWhole);
    if (!isWhole) {
      const held = this.#awaitsMark ? bytes.length : unfinishedBytes(bytes, this.#encoding);
      if (held > 0) {
        this.#unfinished = copyOf(bytes.subarray(-held));
        bytes = bytes.subarray(0, -held);
      }
      if (bytes.length === 0) return '';
    }
    const stripsMark = this.#stripsMark;
    this.#stripsMark = false;
    const text = this.#encoding === 'utf-8' ? this.#fromUtf8(bytes) : this.#convert(bytes, isWhole);
    return stripsMark && text.charCodeAt(0) === BYTE_ORDER_MARK ? text.slice(1) : text;
  }

  #readMark(bytes: Buffer, isWhole: boolean): void {
    const encoding = detectEncoding(bytes, 0, this.#encoding);
    this.#awaitsMark = encoding === undefined && !isWhole;
    this.#wasMarked = encoding !== undefined && encoding !== this.#encoding;
    this.#encoding = encoding ?? this.#encoding;
  }

  #fromUtf8(bytes: Buffer): string {
    if (this.#fatal && !isUtf8(bytes)) throw this.#invalid(bytes);
    return bytes.toString();
  }

  #convert(bytes: Buffer, isWhole: boolean): string {
    this.#textDecoder ??= new TextDecoder(this.#encoding, { fatal: this.#fatal, ignoreBOM: true });
    try {
      // Always as a stream: without it, some versions of Node read windows-1252 as ISO 8859-1.
      const text = this.#textDecoder.decode(bytes, { stream: true });
      return isWhole ? text + this.#textDecoder.decode() : text;
    } catch (cause) {
      this.#textDecoder = undefined;
      throw this.#invalid(bytes, { cause });
    }
  }

  #invalid(bytes: Buffer, options?: ErrorOptions): CorruptedFrameError {
    const marked = detectEncoding(bytes, 0, this.#encoding) ?? this.#encoding;
    const cause =
      marked === this.#encoding ? 'is damaged, or in another encoding' : `is marked as ${marked}`;
    const message = `The text is not valid ${this.#encoding}: it ${cause} (see the encoding option)`;
    return new CorruptedFrameError(message, options);
  }
}
