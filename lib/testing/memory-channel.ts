import { lend, retain } from '../buffer/borrowed.js';
import { isBytes } from '../buffer/view.js';
import { AbstractChannel } from '../channel/abstract-channel.js';
import type { SocketAddress } from '../pipeline/address.js';
import type { Channel, ChannelHandler, WriteCallback } from '../pipeline/channel.js';
import { ChannelOutputShutdownEvent } from '../pipeline/events.js';
import type { Inbox } from '../pipeline/inbox.js';
import { notify } from '../pipeline/write-callback.js';
import {
  checkBoolean,
  checkFunction,
  checkInteger,
  checkOneOf,
  checkOptions,
  invalidType,
} from '../util/checks.js';
import { ChannelClosedError, IllegalStateError } from '../util/errors.js';
import { type Deferred, ignorableDeferred } from '../util/promises.js';
import { Queue } from '../util/queue.js';
import { warn } from '../util/warn.js';
import { EmbeddedEventLoop } from './embedded-event-loop.js';

/** Options of an `EmbeddedChannel`. */
export interface EmbeddedChannelOptions {
  /** Runs after the listed handlers are added, as a bootstrap would run it. */
  initChannel?: (channel: Channel) => unknown;
  /** A loop to share with other channels or timers. Default: a new one. */
  loop?: EmbeddedEventLoop;
  /** Default true. */
  autoRead?: boolean;
  /** Whether the channel stays open after `shutdownInput()`. Default false. */
  allowHalfOpen?: boolean;
  /** `'borrowed'` lends the pipeline a copy of each buffer, and overwrites it after the read. */
  readBuffers?: 'owned' | 'borrowed';
  /** Default 127.0.0.1:1. */
  localAddress?: SocketAddress;
  /** Default 127.0.0.1:2. */
  remoteAddress?: SocketAddress;
}

const OPTION_NAMES = [
  'initChannel',
  'loop',
  'autoRead',
  'allowHalfOpen',
  'readBuffers',
  'localAddress',
  'remoteAddress',
] as const;
const OVERWRITTEN = 0xdb;

const loopback = (port: number): SocketAddress => ({ family: 'IPv4', host: '127.0.0.1', port });

/** The class behind `EmbeddedChannel`, whose interface documents these methods. */
export class MemoryChannel extends AbstractChannel {
  readonly loop: EmbeddedEventLoop;
  readonly localAddress: SocketAddress;
  readonly remoteAddress: SocketAddress;
  isActive = false;

  private readonly ownsLoop: boolean;
  private readonly lendsBuffers: boolean;
  private readonly received = new Queue<unknown>();
  private readonly sent = new Queue<unknown>();
  private readonly userEvents = new Queue<unknown>();
  private readonly writes = new Queue<{ message: unknown; done: WriteCallback | undefined }>();
  private flushedWrites = 0;
  private holding = false;
  private belowWaterMark = true;
  private usesInbox = false;
  private inputOpen = true;
  private isClosed = false;
  private firstError: Error | undefined = undefined;
  private shuttingDown: Deferred<void> | undefined = undefined;
  private outputEnded = false;
  private closing: Deferred<void> | undefined = undefined;

  constructor(handlers: ChannelHandler[], options: EmbeddedChannelOptions) {
    checkOptions('options', options, OPTION_NAMES);
    super({
      autoRead: checkBoolean('autoRead', options.autoRead ?? true),
      allowHalfOpen: checkBoolean('allowHalfOpen', options.allowHalfOpen ?? false),
      slowHandlerThreshold: 0,
    });
    const { initChannel, loop = new EmbeddedEventLoop(), readBuffers = 'owned' } = options;
    if (!(loop instanceof EmbeddedEventLoop))
      throw invalidType('loop', 'an EmbeddedEventLoop', loop);
    this.loop = loop;
    this.ownsLoop = options.loop === undefined;
    this.lendsBuffers = checkOneOf('readBuffers', readBuffers, ['owned', 'borrowed']) !== 'owned';
    this.localAddress = options.localAddress ?? loopback(1);
    this.remoteAddress = options.remoteAddress ?? loopback(2);

    for (const handler of handlers) this.handlers.addLast(handler);
    if (initChannel !== undefined) this.initialize(checkFunction('initChannel', initChannel));
    this.handlers.fireChannelRegistered();
    if (this.isOpen) {
      this.isActive = true;
      this.fireActive();
    }
    this.runPendingTasks();
  }

  get isOutputOpen(): boolean {
    return this.isOpen && this.shuttingDown === undefined;
  }

  get isWritable(): boolean {
    return this.belowWaterMark && this.isOutputOpen;
  }

  get isReading(): boolean {
    return this.isActive && this.inputOpen && this.wantsToRead;
  }

  /** From the first `for await` or `toDuplex` on, messages wait where a connection's would. */
  override get inbox(): Inbox {
    const inbox = super.inbox;
    this.usesInbox = true;
    for (const message of this.received.drain()) inbox.push(message);
    return inbox;
  }

  private get isOpen(): boolean {
    return this.closing === undefined && !this.isClosed;
  }

  private get unreadCount(): number {
    return this.usesInbox ? this.inbox.length : this.received.length;
  }

  writeInbound(...messages: unknown[]): boolean {
    if (!this.isActive) throw this.closedError();
    if (!this.inputOpen) throw new IllegalStateError("The channel's input is shut down");
    this.readRequested = false;
    this.scope.runInAsyncScope(() => {
      for (const message of messages) if (this.isActive) this.fireRead(message);
      this.fireReadComplete();
    });
    this.runPendingTasks();
    return this.unreadCount > 0;
  }

  writeOutbound(...messages: unknown[]): boolean {
    if (!this.isOutputOpen) throw this.closedError();
    for (const message of messages) this.write(message);
    this.flush();
    this.runPendingTasks();
    return this.sent.length > 0;
  }

  readInbound<T>(): T | undefined {
    return (this.usesInbox ? this.inbox : this.received).shift() as T | undefined;
  }

  readOutbound<T>(): T | undefined {
    return this.sent.shift() as T | undefined;
  }

  readUserEvent<T>(): T | undefined {
    return this.userEvents.shift() as T | undefined;
  }

  readAllInbound<T>(): T[] {
    return Array.from({ length: this.unreadCount }, () => this.readInbound() as T);
  }

  readAllOutbound<T>(): T[] {
    return this.sent.drain() as T[];
  }

  shutdownInput(): void {
    if (this.isActive && this.inputOpen) {
      this.inputOpen = false;
      this.scope.runInAsyncScope(() => this.handlers.fireEndOfInput());
    }
    this.runPendingTasks();
  }

  setWritable(writable: boolean): void {
    const wasWritable = this.isWritable;
    this.belowWaterMark = checkBoolean('writable', writable);
    if (this.isWritable !== wasWritable) this.fireWritabilityChanged();
    this.runPendingTasks();
  }

  holdWrites(): void {
    this.holding = true;
  }

  releaseWrites(count?: number): void {
    if (count === undefined) this.holding = false;
    this.send(checkInteger('count', count ?? this.flushedWrites));
    this.runPendingTasks();
  }

  runPendingTasks(): void {
    this.loop.runPendingTasks();
    this.checkException();
  }

  advanceTimeBy(milliseconds: number): void {
    this.loop.advanceTimeBy(milliseconds);
    this.checkException();
  }

  checkException(): void {
    const error = this.firstError;
    this.firstError = undefined;
    if (error !== undefined) throw error;
  }

  finish(): boolean {
    void this.close();
    this.releaseWrites();
    if (this.ownsLoop) this.loop.cancelScheduledTasks();
    return this.unreadCount + this.sent.length > 0;
  }

  ref(): this {
    return this;
  }

  unref(): this {
    return this;
  }

  abort(): void {
    if (this.isClosed) return;
    const dropped = this.writes.drain();
    const error = new ChannelClosedError('The channel was aborted before the write was sent');
    this.flushedWrites = 0;
    for (const { done } of dropped) this.failWrite(error, done);
    this.shuttingDown?.reject(error);
    if (dropped.length > 0) this.closing?.reject(error);
    this.closeNow();
  }

  doWrite(message: unknown, done: WriteCallback | undefined): void {
    if (this.isOutputOpen) this.writes.push({ message: retain(message), done });
    else this.failWrite(this.closedError(), done);
  }

  doFlush(): void {
    this.flushedWrites = this.writes.length;
    this.send(this.holding ? 0 : this.flushedWrites);
  }

  override doShutdownOutput(): Promise<void> {
    if (this.shuttingDown === undefined && !this.isOpen) return Promise.reject(this.closedError());
    this.shuttingDown ??= ignorableDeferred();
    this.settleWritability();
    this.doFlush();
    return this.shuttingDown.promise;
  }

  doClose(): Promise<void> {
    if (!this.isOpen) return this.closing?.promise ?? this.closed;
    this.closing = ignorableDeferred();
    this.isActive = false;
    this.settleWritability();
    this.doFlush();
    return this.closing.promise;
  }

  override unhandledMessage(message: unknown): void {
    if (this.usesInbox) super.unhandledMessage(message);
    else this.received.push(retain(message));
  }

  override unhandledUserEvent(event: unknown): void {
    this.userEvents.push(event);
  }

  override unhandledError(error: Error): void {
    if (this.usesInbox && this.inbox.hasConsumer) super.unhandledError(error);
    else if (this.firstError === undefined) this.firstError = error;
    else warn('NIOLOOP_UNHANDLED_ERROR', 'An EmbeddedChannel had a further error', error);
  }

  /** Only a consumer's error comes here, and it ends the channel as it would end a connection. */
  protected afterUnhandledError(): void {
    this.abort();
  }

  protected readInterestChanged(): void {}

  private fireRead(message: unknown): void {
    if (!this.lendsBuffers || !isBytes(message)) return this.handlers.fireChannelRead(message);
    const lent = Buffer.allocUnsafeSlow(message.length);
    lent.set(message);
    lend(lent.buffer);
    this.handlers.fireChannelRead(lent);
    lent.fill(OVERWRITTEN);
  }

  /** Sends up to `count` flushed writes, and then the FIN or close that waited for them. */
  private send(count: number): void {
    for (; count > 0 && this.flushedWrites > 0; count--, this.flushedWrites--) {
      const { message, done } = this.writes.shift()!;
      this.sent.push(message);
      if (done !== undefined) this.later(() => notify(this, done));
    }
    if (this.writes.length > 0 || this.isClosed) return;
    if (this.shuttingDown !== undefined && !this.outputEnded) {
      this.outputEnded = true;
      this.shuttingDown.resolve();
      this.later(() => this.handlers.fireUserEventTriggered(new ChannelOutputShutdownEvent()));
    }
    if (this.closing !== undefined) this.closeNow();
  }

  private closeNow(): void {
    this.isClosed = true;
    this.isActive = false;
    this.later(() => {
      this.tearDown();
      this.closing?.resolve();
    });
  }
}
