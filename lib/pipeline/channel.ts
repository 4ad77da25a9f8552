// A channel, its pipeline, contexts and handlers all name each other, so their types share a file.
import type { EventLoop } from '../loop/event-loop.js';
import type { Address, SocketAddress } from './address.js';
import type { ChannelHandle } from './channel-handle.js';
import type { DISCARD_INPUT, END_OF_INPUT } from './events.js';
import type { Payload } from './file-region.js';

/**
 * Told how a write ended: without an error once the kernel has taken every byte. It is called
 * exactly once, and never from inside `write`.
 */
export type WriteCallback = (error?: Error) => void;

/** Operations that travel towards the socket: from a channel's tail, or a context's neighbour. */
export interface ChannelOutboundInvoker {
  /**
   * Queues a message; `flush` sends it. A written buffer must stay unchanged until `done`.
   * Without `done`, a failure reaches `exceptionCaught`, unless the channel had simply closed.
   */
  write(message: unknown, done?: WriteCallback): void;
  /** Releases what is queued. It leaves, with other channels' writes, before the thread waits. */
  flush(): void;
  /** `write`, then `flush`. The promise is safe to ignore: a failure reaches `exceptionCaught`. */
  writeAndFlush(message: unknown): Promise<void>;
  /** Asks for one read. Needed only while `autoRead` is off. */
  read(): void;
  /** Sends every earlier write, flushed or not, and then FIN. Reading goes on. */
  shutdownOutput(): Promise<void>;
  /** Sends every earlier write, flushed or not, and then closes. Rejects if it dropped bytes. */
  close(): Promise<void>;
  /** Drops what is queued and resets the connection. */
  abort(): void;
}

/** Events that travel away from the socket: from a pipeline's head, or a context's neighbour. */
export interface ChannelInboundInvoker<Out = unknown> {
  /** Passes `channelRegistered` on. */
  fireChannelRegistered(): void;
  /** Passes `channelActive` on. */
  fireChannelActive(): void;
  /** Passes a message on. */
  fireChannelRead(message: Out): void;
  /** Passes `channelReadComplete` on. */
  fireChannelReadComplete(): void;
  /** Passes `channelWritabilityChanged` on. */
  fireChannelWritabilityChanged(): void;
  /** Passes an event to the next `userEventTriggered`. */
  fireUserEventTriggered(event: unknown): void;
  /** Passes an error to the next `exceptionCaught`. */
  fireExceptionCaught(error: Error): void;
  /** Passes `channelInactive` on. */
  fireChannelInactive(): void;
  /** Passes `channelUnregistered` on. */
  fireChannelUnregistered(): void;
  /** @internal */
  fireEndOfInput(): void;
}

/** A connection, a listener or a datagram socket. Use it only on the thread of its loop. */
export interface Channel extends ChannelOutboundInvoker, AsyncIterable<unknown>, AsyncDisposable {
  /** Unique in the process, across threads. */
  readonly id: string;
  /** Survives `postMessage`, so that any thread can write to the channel through `RemoteChannel`. */
  readonly handle: ChannelHandle;
  /** The loop that runs all of this channel's events. */
  readonly loop: EventLoop;
  /** The handlers between the socket and your program. */
  readonly pipeline: ChannelPipeline;
  /** Undefined only before the channel is bound or connected. It stays readable after close. */
  readonly localAddress: SocketAddress | undefined;
  /** Undefined for a channel with no peer. It stays readable after close. */
  readonly remoteAddress: SocketAddress | undefined;
  /** True from `channelActive` until the channel starts to close. */
  readonly isActive: boolean;
  /** False from `highWaterMark` down to `lowWaterMark`, and once writes are refused. */
  readonly isWritable: boolean;
  /** Whether the channel reads by itself. When false, each `read()` brings one read. */
  autoRead: boolean;
  /** Resolves when the channel has closed and its handlers are removed. It never rejects. */
  readonly closed: Promise<void>;
  /** Resolves as soon as `isWritable` is true. Rejects if the channel's output closes first. */
  whenWritable(): Promise<void>;
  /** Lets the channel keep the process alive, which is the default. */
  ref(): this;
  /** Lets the process exit while the channel is open, once its flushed writes have left. */
  unref(): this;
  /**
   * Yields the messages that leave the pipeline; name their type with `messages<T>()`. Reading
   * pauses while you are behind. The loop ends with the input and throws unhandled errors.
   * Leaving it early closes the channel. One consumer at a time.
   */
  messages<T = unknown>(): AsyncIterableIterator<T>;
  /**
   * Stops reading, whatever `autoRead` says, until a matching `resumeReads`. Calls nest.
   * @internal
   */
  suspendReads(): void;
  /** @internal */
  resumeReads(): void;
}

/** A handler's place in a pipeline. `Out` is the type of the messages that it fires. */
export interface ChannelHandlerContext<Out = unknown>
  extends ChannelInboundInvoker<Out>, ChannelOutboundInvoker {
  /** The channel that owns the pipeline. */
  readonly channel: Channel;
  /** The pipeline that holds the handler. */
  readonly pipeline: ChannelPipeline;
  /** The handler's name, unique in its pipeline. */
  readonly name: string;
  /** True once the handler has left the pipeline. It can still pass events on. */
  readonly isRemoved: boolean;
  /** Passes a `connect` on, perhaps to another address. */
  connect(address: Address): Promise<void>;
  /**
   * Writes the last `width` bytes of the 32-bit `prefix`, highest first, and then `message`. Straight
   * above a socket that is one write, and the prefix needs no buffer.
   * @internal
   */
  writePrefixed(prefix: number, width: number, message: Payload, done?: WriteCallback): void;
}

/**
 * Any object with some of these methods. It reads `In` and fires `Out`. An event skips handlers
 * that lack its method, and stops at one that has it, unless that one passes it on through `ctx`.
 * A method may be `async`: it is neither awaited nor ordered, and a rejection counts as a throw.
 */
export interface ChannelHandler<In = unknown, Out = In> {
  /** Set to false in a handler that holds one channel's state: a second use is then refused. */
  readonly sharable?: boolean;
  /** The handler has joined a pipeline. */
  handlerAdded?: (ctx: ChannelHandlerContext<Out>) => unknown;
  /** The handler has left, by `remove`, by `replace`, or because the channel closed. */
  handlerRemoved?: (ctx: ChannelHandlerContext<Out>) => unknown;
  /** The channel has joined its loop. */
  channelRegistered?: (ctx: ChannelHandlerContext<Out>) => unknown;
  /** The channel is connected, or bound. */
  channelActive?: (ctx: ChannelHandlerContext<Out>) => unknown;
  /** A message has arrived. */
  channelRead?: (ctx: ChannelHandlerContext<Out>, message: In) => unknown;
  /** A burst of reads is over: the time to flush. */
  channelReadComplete?: (ctx: ChannelHandlerContext<Out>) => unknown;
  /** `ctx.channel.isWritable` has crossed a water mark. */
  channelWritabilityChanged?: (ctx: ChannelHandlerContext<Out>) => unknown;
  /** The channel or an earlier handler has something to say that is not a message. */
  userEventTriggered?: (ctx: ChannelHandlerContext<Out>, event: unknown) => unknown;
  /** This or an earlier handler threw, or the socket failed. Unhandled, it aborts a connection. */
  exceptionCaught?: (ctx: ChannelHandlerContext<Out>, error: Error) => unknown;
  /** A channel that was active has closed. */
  channelInactive?: (ctx: ChannelHandlerContext<Out>) => unknown;
  /** The channel has left its loop. */
  channelUnregistered?: (ctx: ChannelHandlerContext<Out>) => unknown;
  /** An outbound message, of unchecked type. Pass `done` on, or call it. A throw fails the write. */
  write?(ctx: ChannelHandlerContext<Out>, message: unknown, done?: WriteCallback): unknown;
  /** An outbound `flush`. */
  flush?: (ctx: ChannelHandlerContext<Out>) => unknown;
  /** An outbound request for a read. */
  read?: (ctx: ChannelHandlerContext<Out>) => unknown;
  /** An outbound `connect`. Return the promise of `ctx.connect` if you call it later. */
  connect?: (ctx: ChannelHandlerContext<Out>, address: Address) => unknown;
  /** An outbound `shutdownOutput`. Return the promise of `ctx.shutdownOutput` if you call it later. */
  shutdownOutput?: (ctx: ChannelHandlerContext<Out>) => unknown;
  /** An outbound `close`. Return the promise of `ctx.close` if you call it later. */
  close?: (ctx: ChannelHandlerContext<Out>) => unknown;
  /**
   * No more input will come. A handler that holds messages delivers them and then calls
   * `ctx.fireEndOfInput()`; the close that follows a peer's FIN waits for it.
   * @internal
   */
  [END_OF_INPUT]?: (ctx: ChannelHandlerContext<Out>) => unknown;
  /**
   * TLS is starting, so the input that the handler holds must never be delivered.
   * @internal
   */
  [DISCARD_INPUT]?: (ctx: ChannelHandlerContext<Out>) => boolean;
}

/** A handler of any message type. */
export type AnyHandler = ChannelHandler<never, unknown>;

/** A handler in a pipeline: its name, the handler itself, or its class. */
export type HandlerRef = string | AnyHandler | (abstract new (...args: never[]) => object);

/** What a handler fires: `Out` if it says so, and otherwise what it was given. */
export type Fired<In, Out> = unknown extends Out ? In : Out;

/** The result of `addLast`: the same pipeline, typed by the messages that now reach its end. */
export interface PipelineChain<In> extends Omit<ChannelPipeline, 'addLast'> {
  /** Appends a handler that accepts `In`. Write `addLast<Out>` if it fires another type. */
  addLast<Out = In>(handler: ChannelHandler<In, Out>, name?: string): PipelineChain<Fired<In, Out>>;
}

/** A channel's handlers, in order. A change applies at once, even in the middle of an event. */
export interface ChannelPipeline extends ChannelInboundInvoker {
  /** The channel that owns the pipeline. */
  readonly channel: Channel;
  /** Appends a handler and starts a typed chain. A handler with no annotation reads Buffers. */
  addLast<Out = unknown, In = Buffer>(
    handler: ChannelHandler<In, Out>,
    name?: string,
  ): PipelineChain<Fired<Fired<Buffer, In>, Out>>;
  /** Appends a handler of any annotated input that declares what it fires. */
  addLast<Out = unknown>(handler: ChannelHandler<never, Out>, name?: string): PipelineChain<Out>;
  /** Puts a handler next to the socket. */
  addFirst<In = Buffer>(handler: ChannelHandler<In, unknown>, name?: string): ChannelPipeline;
  /** Puts a handler on the socket's side of `base`. */
  addBefore<In = unknown>(
    base: HandlerRef,
    handler: ChannelHandler<In, unknown>,
    name?: string,
  ): ChannelPipeline;
  /** Puts a handler on the far side of `base`. */
  addAfter<In = unknown>(
    base: HandlerRef,
    handler: ChannelHandler<In, unknown>,
    name?: string,
  ): ChannelPipeline;
  /** Takes a handler out. A decoder passes on the bytes that it has not used. */
  remove(handler: HandlerRef): ChannelPipeline;
  /** Swaps a handler for another, which receives whatever the old one still passes on. */
  replace<In = unknown>(
    old: HandlerRef,
    handler: ChannelHandler<In, unknown>,
    name?: string,
  ): ChannelPipeline;
  /** The first handler of a class, if there is one. */
  get<T extends object>(type: abstract new (...args: never[]) => T): T | undefined;
  /** The handler of that name, if there is one. */
  get(handler: HandlerRef): AnyHandler | undefined;
  /** A handler's context, if it is in the pipeline. */
  context(handler: HandlerRef): ChannelHandlerContext | undefined;
  /** The handlers' names, from head to tail. */
  names(): string[];
}
