import type { Address } from '../pipeline/address.js';
import type { WriteCallback } from '../pipeline/channel.js';
import type { ChannelHandle } from '../pipeline/channel-handle.js';
import { ChannelInputShutdownEvent } from '../pipeline/events.js';
import { Inbox } from '../pipeline/inbox.js';
import type { PipelineOwner } from '../pipeline/pipeline-owner.js';
import { notify } from '../pipeline/write-callback.js';
import { checkBoolean } from '../util/checks.js';
import { diagnostics } from '../util/diagnostics.js';
import { ChannelClosedError, codeOf, UnsupportedError } from '../util/errors.js';
import {
  type Deferred,
  deferred,
  ignorable,
  ignorableDeferred,
  isThenable,
} from '../util/promises.js';
import { toError } from '../util/to-error.js';
import { warn } from '../util/warn.js';
import { MessageIterator } from './message-iterator.js';
import { PipelineChannel } from './pipeline-channel.js';

/** What a peer or the network does in the ordinary course of things: not worth a warning. */
const DISCONNECTS: readonly unknown[] = [
  'ECONNRESET',
  'EPIPE',
  'ENOTCONN',
  'ETIMEDOUT',
  'ERR_TLS_TRUNCATED',
];

/** How far the end of input has come. */
const enum Input {
  Open,
  /** It has passed the pipeline; `async` handlers may still produce messages. */
  Ended,
  /** The consumer has been told; it and the handlers may still reply. */
  Drained,
  Finished,
}

/** The options that every kind of channel has. */
export interface BaseChannelConfig {
  readonly autoRead: boolean;
  readonly slowHandlerThreshold: number;
  readonly allowHalfOpen?: boolean;
}

/** The life cycle that all channels share, with or without a socket. */
export abstract class AbstractChannel<Config extends BaseChannelConfig = BaseChannelConfig>
  extends PipelineChannel
  implements PipelineOwner
{
  isReportingWrite = false;
  /** The error that closed the channel. It reaches the pipeline once, however many writes it fails. */
  protected closeCause: Error | undefined = undefined;
  /** A `read()` is waiting for its data. */
  protected readRequested = false;

  private autoReading: boolean;
  private suspensions = 0;
  private readsForced = false;
  private awaitingHandlers = false;
  private input = Input.Open;
  private wasActive = false;
  private isTornDown = false;
  private cutShort = false;
  // Made on first use, so that an idle connection does not pay for them.
  private unread: Inbox | undefined = undefined;
  private whenClosed: Deferred<void> | undefined = undefined;
  private writability: Deferred<void> | undefined = undefined;

  abstract readonly isWritable: boolean;
  /** False once writes are refused, for good. */
  abstract readonly isOutputOpen: boolean;

  constructor(readonly config: Config) {
    super();
    this.autoReading = config.autoRead;
  }

  abstract doWrite(message: unknown, done: WriteCallback | undefined): void;
  abstract doFlush(): void;
  abstract doClose(): Promise<void>;
  abstract abort(): void;
  abstract ref(): this;
  abstract unref(): this;
  /** `wantsToRead` may have changed. */
  protected abstract readInterestChanged(): void;
  /** What an error that no handler took does to the channel. */
  protected abstract afterUnhandledError(error: Error): void;

  get handle(): ChannelHandle {
    throw new UnsupportedError('Only a channel on a NioEventLoop has a handle');
  }

  get slowHandlerThreshold(): number {
    return this.config.slowHandlerThreshold;
  }

  get autoRead(): boolean {
    return this.autoReading;
  }

  set autoRead(value: boolean) {
    if (checkBoolean('autoRead', value) === this.autoReading) return;
    this.autoReading = value;
    this.readRequested = false;
    if (value) this.read();
    this.readInterestChanged();
  }

  get closed(): Promise<void> {
    this.whenClosed ??= deferred();
    if (this.isTornDown) this.whenClosed.resolve();
    return this.whenClosed.promise;
  }

  get inbox(): Inbox {
    if (this.unread === undefined) {
      this.unread = new Inbox(this);
      if (this.isTornDown || this.input >= Input.Drained) this.endInbox();
    }
    return this.unread;
  }

  /** Whether the close waits for `async` handlers alone, while somebody waits for `closed`. */
  get mayWaitForItself(): boolean {
    return this.whenClosed !== undefined && this.handlers.pendingAsync > 0 && !this.hasConsumer;
  }

  protected get staysOpenAfterInput(): boolean {
    return this.config.allowHalfOpen === true;
  }

  protected get wantsToRead(): boolean {
    return ((this.autoReading || this.readRequested) && this.suspensions === 0) || this.readsForced;
  }

  whenWritable(): Promise<void> {
    if (this.isWritable) return Promise.resolve();
    if (!this.isOutputOpen) return ignorable(Promise.reject(this.closedError()));
    // Unflushed writes count towards the water marks, and would never drain by themselves.
    this.writability ??= ignorableDeferred();
    const { promise } = this.writability;
    this.flush();
    return promise;
  }

  messages<T>(): AsyncIterableIterator<T> {
    return new MessageIterator<T>(this, this.inbox);
  }

  [Symbol.asyncIterator](): AsyncIterableIterator<unknown> {
    return this.messages();
  }

  suspendReads(): void {
    if (this.suspensions++ === 0) this.readInterestChanged();
  }

  resumeReads(): void {
    if (--this.suspensions === 0) this.readInterestChanged();
  }

  forceReads(forced: boolean): void {
    this.readsForced = forced;
    this.readInterestChanged();
  }

  discardUnread(): boolean {
    const found = this.unread !== undefined && this.unread.length > 0;
    while (this.unread?.length) this.unread.shift();
    return found;
  }

  /**
   * Runs a user's initialiser. An `async` one is not awaited, since it may be the channel's whole
   * conversation; reading only waits until there is a handler or a consumer to read for.
   */
  initialize(initChannel: (channel: this) => unknown): void {
    const result = initChannel(this);
    if (!isThenable(result)) return;
    this.handlers.head.track(result, 0);
    this.awaitingHandlers = true;
    this.suspendReads();
    this.handlersChanged();
  }

  tryWritePrefixed(_prefix: number, _width: number, _message: unknown): boolean {
    return false;
  }

  doRead(): void {
    if (this.autoReading || this.readRequested) return;
    this.readRequested = true;
    this.readInterestChanged();
  }

  doConnect(_address: Address): Promise<void> {
    return Promise.reject(new UnsupportedError('This kind of channel cannot connect'));
  }

  doShutdownOutput(): Promise<void> {
    return Promise.reject(new UnsupportedError('Only a connection can shut its output down'));
  }

  unhandledMessage(message: unknown): void {
    this.inbox.push(message);
  }

  unhandledUserEvent(_event: unknown): void {}

  unhandledError(error: Error): void {
    if (diagnostics.error.hasSubscribers) diagnostics.error.publish({ channel: this, error });
    const expected = error === this.closeCause && DISCONNECTS.includes(codeOf(error));
    if (this.unread?.hasConsumer) this.unread.fail(error);
    else if (!expected) {
      warn('NIOLOOP_UNHANDLED_ERROR', `No handler took an error on channel ${this.id}`, error);
    }
    this.afterUnhandledError(error);
  }

  inputEnded(): void {
    if (this.input !== Input.Open) return;
    this.input = Input.Ended;
    if (this.config.allowHalfOpen) {
      this.handlers.fireUserEventTriggered(new ChannelInputShutdownEvent());
    }
    this.handlersChanged();
  }

  handlersChanged(): void {
    if (this.awaitingHandlers && (!this.handlers.isEmpty || this.isIdle || this.hasConsumer)) {
      this.awaitingHandlers = false;
      this.resumeReads();
    }
    if (this.input === Input.Ended && !this.handlers.hasPendingReads) {
      this.input = Input.Drained;
      this.unread?.end();
    }
    if (this.isTornDown && !this.handlers.isEmpty) this.later(() => this.handlers.clear());
    if (this.input === Input.Open || this.staysOpenAfterInput) return;
    if (this.handlers.pendingAsync > 0) this.closeAwaitsHandlers();
    else if (this.input === Input.Drained && this.isIdle) this.closeAfterInput();
  }

  failWrite(error: Error, done: WriteCallback | undefined, isRetort = this.isReportingWrite): void {
    if (done !== undefined) return this.later(() => notify(this, done, error));
    if (error === this.closeCause || error instanceof ChannelClosedError) return;
    // A write that moved with the connection fails with the other thread's error.
    if (this.isTornDown && DISCONNECTS.includes(codeOf(error))) return;
    if (isRetort) return this.unhandledError(toError(error));
    const wasReporting = this.isReportingWrite;
    this.isReportingWrite = true;
    this.handlers.fireExceptionCaught(toError(error));
    this.isReportingWrite = wasReporting;
  }

  /** The input has ended, and the channel will close when its `async` handlers have finished. */
  protected closeAwaitsHandlers(): void {}

  /** Why a write is refused. */
  protected closedError(): Error {
    const { closeCause: cause } = this;
    if (cause !== undefined) {
      return new ChannelClosedError(`The channel is closed: ${cause.message}`, { cause });
    }
    return new ChannelClosedError(this.isActive ? "The channel's output is shut down" : undefined);
  }

  protected fireActive(): void {
    this.wasActive = true;
    this.handlers.fireChannelActive();
    if (this.autoReading) this.read();
  }

  protected fireReadComplete(): void {
    this.handlers.fireChannelReadComplete();
    if (this.autoReading) this.read();
  }

  protected fireWritabilityChanged(): void {
    this.settleWritability();
    this.scope.runInAsyncScope(() => this.handlers.fireChannelWritabilityChanged());
  }

  /** Answers `whenWritable`, if there is an answer yet. */
  protected settleWritability(): void {
    if (this.isWritable) this.writability?.resolve();
    else if (!this.isOutputOpen) this.writability?.reject(this.closedError());
    else return;
    this.writability = undefined;
  }

  /** The last events of a closed channel. Call it once, from a task of its own. */
  protected tearDown(): void {
    this.cutShort = this.input === Input.Open;
    this.input = Input.Finished;
    this.settleWritability();
    if (this.wasActive) this.handlers.fireChannelInactive();
    this.handlers.fireChannelUnregistered();
    this.handlers.clear();
    this.isTornDown = true;
    this.endInbox();
    this.whenClosed?.resolve();
    if (diagnostics.close.hasSubscribers) {
      diagnostics.close.publish({ channel: this, error: this.closeCause });
    }
  }

  /** A consumer that comes late must not take a broken connection for one that ended well. */
  private endInbox(): void {
    if (this.cutShort && this.closeCause !== undefined) this.unread?.fail(this.closeCause);
    this.unread?.end();
  }

  private get hasConsumer(): boolean {
    return this.unread !== undefined && this.unread.hasConsumer;
  }

  /** No `async` handler is running, and no consumer is attached. */
  private get isIdle(): boolean {
    return this.handlers.pendingAsync === 0 && !this.hasConsumer;
  }

  /** Waits for the microtasks first, so that the code right after a `for await` can still reply. */
  private closeAfterInput(): void {
    const close = (): void => {
      if (this.input !== Input.Drained || !this.isIdle) return;
      this.input = Input.Finished;
      void this.close();
    };
    if (this.unread === undefined) this.later(close);
    else setImmediate(() => this.later(close));
  }
}
