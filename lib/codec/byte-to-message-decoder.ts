import { retain } from '../buffer/borrowed.js';
import { asBuffer, isBytes } from '../buffer/view.js';
import type { ChannelHandler, ChannelHandlerContext } from '../pipeline/channel.js';
import { DISCARD_INPUT, END_OF_INPUT, HOLD_INPUT } from '../pipeline/events.js';
import type { HandlerContext } from '../pipeline/handler-context.js';
import { leavingDecoders } from '../pipeline/leaving-decoders.js';
import { checkInteger, checkOptions } from '../util/checks.js';
import { Queue } from '../util/queue.js';
import type { ByteReader } from './byte-reader.js';
import { Cumulation } from './cumulation.js';
import { DecoderError, tooLong, wrapThrown } from './errors.js';

/** Options of a `ByteToMessageDecoder`. */
export interface ByteToMessageDecoderOptions {
  /**
   * How many bytes `decode` may leave unconsumed. More is a `TooLongFrameError`, and all further
   * input is dropped. Default 16 MiB.
   */
  maxBufferedBytes?: number;
}

/** For a subclass that bounds its frames by itself. */
export const SELF_LIMITED: ByteToMessageDecoderOptions = { maxBufferedBytes: Infinity };

const DEFAULT_MAX_BUFFERED_BYTES = 16 * 1024 * 1024;
/** The least that is copied from a read at a time, to finish a frame that an earlier read began. */
const MIN_JOINED_BYTES = 256;

/**
 * Turns a stream of bytes into messages: it collects reads, and calls `decode` for as long as that
 * makes progress. Messages that are not bytes pass through. When it is removed, the bytes that it
 * has not consumed go to the next handler. A subclass that overrides an event calls `super`.
 */
export abstract class ByteToMessageDecoder<Out = Buffer> implements ChannelHandler<Buffer, Out> {
  readonly sharable: boolean = false;

  // Truly private, so that a subclass in JavaScript may call its own fields anything.
  readonly #input = new Cumulation();
  readonly #maxBufferedBytes: number;
  /** Events that came while the decoder was at work, in order. */
  #backlog: Queue<() => void> | undefined = undefined;
  #busy = false;
  /** Nothing more of the current read is decoded. */
  #halted = false;
  /** Nothing more is decoded, ever. */
  #finished = false;
  /** What is left of the current read is dropped. */
  #dropsRest = false;
  /** The channel is moving, and the next loop decodes what is left. */
  #held = false;
  #hasRead = false;
  #hasFired = false;

  constructor(options: ByteToMessageDecoderOptions = {}) {
    checkOptions('options', options, ['maxBufferedBytes']);
    const { maxBufferedBytes = DEFAULT_MAX_BUFFERED_BYTES } = options;
    this.#maxBufferedBytes = checkInteger('maxBufferedBytes', maxBufferedBytes, 1, Infinity);
  }

  /**
   * Consumes one message from `input`, which is never empty, and returns it. Return undefined to
   * wait for more bytes or, if you consumed some, to be called again. A throw reaches
   * `exceptionCaught` as a `DecoderError`, and what is left waits for the next read.
   */
  protected abstract decode(ctx: ChannelHandlerContext<Out>, input: ByteReader): Out | undefined;

  /**
   * Like `decode`, for what is left when the input ends, even if that is nothing. It is called
   * again while it consumes and bytes remain. By default, an unfinished message is dropped.
   */
  protected decodeLast(_ctx: ChannelHandlerContext<Out>, _input: ByteReader): Out | undefined {
    return undefined;
  }

  /** Fires an error without interrupting decoding, which goes on unless the channel closes. */
  protected reportError(ctx: ChannelHandlerContext<Out>, error: Error): void {
    // As with a throw, the decoder's own `exceptionCaught` comes first.
    (ctx.isRemoved ? ctx : (ctx as HandlerContext).prev).fireExceptionCaught(error);
    if (!ctx.channel.isActive) this.#finish();
  }

  /** Fires an error and drops all input from here on: for a stream that has lost its framing. */
  protected reportFatalError(ctx: ChannelHandlerContext<Out>, error: Error): void {
    this.#finish();
    this.reportError(ctx, error);
  }

  /** @internal */
  get cannotMove(): string | undefined {
    return this.#finished ? 'its decoder is dropping all input' : undefined;
  }

  channelRead(ctx: ChannelHandlerContext<Out>, message: Buffer): void {
    if (this.#busy) return this.#readLater(ctx, retain(message));
    this.#busy = true;
    this.#read(ctx, message);
    this.#runBacklog();
  }

  channelReadComplete(ctx: ChannelHandlerContext<Out>): void {
    if (!this.#busy) this.#readIfStarved(ctx);
    ctx.fireChannelReadComplete();
  }

  channelInactive(ctx: ChannelHandlerContext<Out>): void {
    this.#inTurn(() => {
      this.#endInput(ctx);
      ctx.fireChannelInactive();
    });
  }

  /** @internal */
  [END_OF_INPUT](ctx: ChannelHandlerContext<Out>): void {
    this.#inTurn(() => {
      this.#endInput(ctx);
      ctx.fireEndOfInput();
    });
  }

  /** @internal */
  [DISCARD_INPUT](ctx: ChannelHandlerContext<Out>): boolean {
    const found = this.#input.readableBytes > 0;
    if (this.#busy) {
      this.#dropsRest = this.#halted = true;
    } else if (found) {
      // `decode` has seen these bytes, and only it knows what it has made of them.
      this.#input.clear();
      this.reportFatalError(
        ctx,
        new DecoderError('A plaintext message was unfinished as TLS began'),
      );
    }
    return found;
  }

  /** @internal */
  [HOLD_INPUT](ctx: ChannelHandlerContext<Out>, held: boolean): boolean {
    const hasBytes = this.#input.readableBytes > 0;
    this.#held = held;
    if (held) this.#halted = true;
    if (held || !hasBytes) return hasBytes;
    this.channelRead(ctx, Buffer.alloc(0));
    this.channelReadComplete(ctx);
    return true;
  }

  handlerRemoved(ctx: ChannelHandlerContext<Out>): void {
    this.#halted = true;
    if (!this.#busy) return this.#inTurn(() => this.#handOver(ctx));
    leavingDecoders.add(ctx as HandlerContext);
    this.#inTurn(() => {
      leavingDecoders.delete(ctx as HandlerContext);
      this.#handOver(ctx);
    });
  }

  #readLater(ctx: ChannelHandlerContext<Out>, message: Buffer): void {
    this.#inTurn(() => this.#read(ctx, message));
  }

  /** Runs `step` now, or once the message being delivered has passed the other handlers. */
  #inTurn(step: () => void): void {
    if (this.#busy) return (this.#backlog ??= new Queue()).push(step);
    this.#busy = true;
    step();
    this.#runBacklog();
  }

  #runBacklog(): void {
    while (this.#backlog !== undefined && this.#backlog.length > 0) this.#backlog.shift()!();
    this.#busy = false;
  }

  #read(ctx: ChannelHandlerContext<Out>, message: unknown): void {
    if (ctx.isRemoved) this.#handOver(ctx);
    if (ctx.isRemoved || !isBytes(message)) return ctx.fireChannelRead(message as Out);
    if (this.#finished) return;
    const input = this.#input;
    this.#hasRead = true;
    this.#halted = this.#held;
    this.#dropsRest = false;
    this.#feed(ctx, asBuffer(message));
    if (this.#dropsRest) input.clear();
    if (input.readableBytes > this.#maxBufferedBytes && !this.#finished && !ctx.isRemoved) {
      this.reportFatalError(ctx, tooLong('A message', 'maxBufferedBytes', this.#maxBufferedBytes));
    }
    if (this.#finished) input.clear();
    else input.settle();
  }

  /** Copies only as much of `bytes` as the frame in progress needs; the rest is decoded in place. */
  #feed(ctx: ChannelHandlerContext<Out>, bytes: Buffer): void {
    const input = this.#input;
    let joined = 0;
    while (input.readableBytes > joined) {
      const wanted = this.#halted ? bytes.length : Math.max(input.readableBytes, MIN_JOINED_BYTES);
      const upTo = Math.min(joined + wanted, bytes.length);
      input.append(bytes, joined, upTo);
      this.#decodeAll(ctx);
      if (upTo === bytes.length) return;
      joined = upTo;
    }
    input.wrap(bytes, joined - input.readableBytes);
    this.#decodeAll(ctx);
  }

  #decodeAll(ctx: ChannelHandlerContext<Out>): void {
    const input = this.#input;
    try {
      while (input.start < input.end && !this.#halted) {
        const { start } = input;
        const message = this.decode(ctx, input);
        if (input.start === start) {
          if (message === undefined) return;
          throw new DecoderError(`${this.constructor.name} made a message and consumed no bytes`);
        }
        if (message === undefined) continue;
        this.#hasFired = true;
        ctx.fireChannelRead(message);
      }
    } catch (thrown) {
      this.#caught(ctx, thrown);
    }
  }

  #endInput(ctx: ChannelHandlerContext<Out>): void {
    if (this.#finished || ctx.isRemoved) return this.#handOver(ctx);
    const input = this.#input;
    this.#halted = this.#hasFired = this.#hasRead = false;
    this.#decodeAll(ctx);
    try {
      for (let more = true; more && !this.#halted;) {
        const { start } = input;
        const message = this.decodeLast(ctx, input);
        more = input.start > start && input.start < input.end;
        if (message === undefined) continue;
        this.#hasFired = true;
        ctx.fireChannelRead(message);
      }
    } catch (thrown) {
      this.#caught(ctx, thrown);
    }
    if (ctx.isRemoved) this.#handOver(ctx);
    this.#finish();
    input.clear();
    if (this.#hasFired) ctx.fireChannelReadComplete();
  }

  #handOver(ctx: ChannelHandlerContext<Out>): void {
    const input = this.#input;
    const isWanted = !this.#finished && !this.#dropsRest && input.readableBytes > 0;
    const leftover = isWanted ? input.peek() : undefined;
    input.clear();
    if (leftover === undefined) return this.#readIfStarved(ctx);
    this.#hasRead = false;
    ctx.fireChannelRead(leftover as Out);
    ctx.fireChannelReadComplete();
  }

  /** With `autoRead` off, whoever called `read()` is still waiting for a message. */
  #readIfStarved(ctx: ChannelHandlerContext<Out>): void {
    const isStarved = this.#hasRead && !this.#hasFired;
    this.#hasRead = this.#hasFired = false;
    if (isStarved && !ctx.channel.autoRead) ctx.read();
  }

  #caught(ctx: ChannelHandlerContext<Out>, thrown: unknown): void {
    this.#halted = true;
    this.reportError(ctx, wrapThrown(DecoderError, this, thrown));
  }

  #finish(): void {
    this.#finished = this.#halted = true;
  }
}
