import { retain } from '../buffer/borrowed.js';
import type { NioEventLoop } from '../loop/nio-event-loop.js';
import { Errno, transferError } from '../native/system-error.js';
import type { WriteCallback } from '../pipeline/channel.js';
import type { Payload } from '../pipeline/file-region.js';
import { notify } from '../pipeline/write-callback.js';
import { OP_HANGUP, OP_READ, OP_WRITE } from '../selector/ops.js';
import { invalidType } from '../util/checks.js';
import { OutboundOverflowError } from '../util/errors.js';
import type { SocketConfig } from './channel-config.js';
import { LoopIo } from './loop-io.js';
import { NioChannel, State } from './nio-channel.js';
import type { Reader } from './read-batch.js';
import { type OutputOwner, SocketOutput } from './socket-output.js';

const WRITABLE_TYPES = 'a Buffer, a Uint8Array, a string or a FileRegion (is an encoder missing?)';

/** The data path of a connection: reads into the pipeline, and writes out of it. */
export abstract class NioByteChannel
  extends NioChannel<SocketConfig>
  implements Reader, OutputOwner
{
  readonly output: SocketOutput;
  bytesRead = 0;
  readsInBulk = false;
  /** The peer has sent FIN. */
  inputShut = false;
  /** Nothing can be written either, so there is no more to hear from the socket. */
  protected hungUp = false;
  /** Bytes that were read in a batch just before the channel paused. */
  stash: Buffer | undefined = undefined;
  private heldBytes = 0;
  private unwritable = false;
  private handlerRefusesWrites = false;

  constructor(loop: NioEventLoop, config: SocketConfig) {
    super(loop, config);
    this.output = new SocketOutput(this, LoopIo.of(loop).writes);
  }

  /** Input has come while the channel is closing, and has been dropped. */
  protected abstract inputDiscarded(): void;
  /** The input has ended, the socket has hung up, or a flush is over. */
  protected abstract progressed(): void;
  /** The socket has failed. */
  protected abstract failed(error: Error): void;

  get bytesWritten(): number {
    return this.output.bytesWritten;
  }

  get pendingWriteBytes(): number {
    return this.output.pendingBytes + this.heldBytes;
  }

  get isWritable(): boolean {
    return !this.unwritable && this.isOutputOpen && !this.handlerRefusesWrites;
  }

  get isReading(): boolean {
    if (this.inputShut || this.fd < 0) return false;
    if (this.state === State.Closing) return true;
    // Only a peer that does not read pauses the input. Unflushed writes might be waiting for it.
    const stalled = this.unwritable && this.output.blocked && this.config.readBackpressure;
    return this.wantsToRead && !stalled && this.stash === undefined;
  }

  doWrite(message: unknown, done: WriteCallback | undefined): void {
    const { output, config } = this;
    if (!this.isOutputOpen) return this.failWrite(this.closedError(), done);
    if (output.pendingBytes > config.maxPendingWriteBytes && this.overflows(done)) return;
    if (!output.write(message, done)) {
      return this.failWrite(invalidType('message', WRITABLE_TYPES, message), done);
    }
    this.queued();
  }

  override tryWritePrefixed(
    prefix: number,
    width: number,
    message: Payload,
    done?: WriteCallback,
  ): boolean {
    const { output } = this;
    if (!this.isOutputOpen || output.pendingBytes > this.config.maxPendingWriteBytes) return false;
    output.writePrefixed(prefix, width, message, done);
    this.queued();
    return true;
  }

  doFlush(): void {
    this.output.flush();
  }

  holdBytes(delta: number): void {
    this.heldBytes += delta;
    this.checkWaterMarks();
  }

  refuseWrites(): void {
    this.handlerRefusesWrites = true;
  }

  ready(ops: number): void {
    if (ops & OP_WRITE) this.output.unblock();
    if (ops & OP_HANGUP) {
      this.hungUp = true;
      this.progressed();
    }
    if (ops & OP_READ && this.isReading) LoopIo.of(this.loop).reads.add(this);
    else if (ops !== OP_WRITE) this.updateInterest();
  }

  received(data: Buffer, mayContinue: boolean, inBurst: boolean): boolean {
    this.bytesRead += data.length;
    this.loop.traffic.bytesRead += data.length;
    if (this.state === State.Active && this.wantsToRead) {
      // eslint-disable-next-line @typescript-eslint/unbound-method -- `this` is passed along.
      return this.scope.runInAsyncScope(this.deliver, this, data, mayContinue);
    }
    if (this.state === State.Active) this.stash = retain(data);
    else this.inputDiscarded();
    if (inBurst) this.endBurst();
    return false;
  }

  endBurst(): void {
    this.scope.runInAsyncScope(() => this.fireReadComplete());
  }

  receivedNothing(result: number): void {
    if (result === Errno.EAGAIN || this.state === State.Closed) return;
    if (result < 0) return this.failed(transferError(result, 'read'));
    // The kernel repeats the end of input, so a channel that has just paused can meet it later.
    if (!this.isReading || this.output.error !== undefined) return;
    this.inputShut = true;
    if (this.isActive) this.scope.runInAsyncScope(() => this.handlers.fireEndOfInput());
    this.progressed();
    this.updateInterest();
  }

  afterWrite(finished: WriteCallback[] | undefined): void {
    if (finished !== undefined) this.notifyAll(finished);
    if (this.state === State.Closed) return;
    if (this.unwritable) this.checkWaterMarks();
    this.progressed();
    // Otherwise nothing has changed, except perhaps for a pause, which can wait until it matters.
    if (this.output.blocked || this.key?.interest !== OP_READ) this.updateInterest();
  }

  /** Stopping is left until the socket is next ready, since most pauses are over by then. */
  protected readInterestChanged(): void {
    if (this.stash === undefined) {
      if (this.isReading) this.updateInterest();
    } else if (this.wantsToRead) {
      this.later(() => this.deliverStash());
    }
  }

  protected updateInterest(): void {
    let ops = this.isReading ? OP_READ : 0;
    if (this.output.blocked) ops |= OP_WRITE;
    if (this.inputShut && !this.hungUp && this.config.allowHalfOpen) ops |= OP_HANGUP;
    this.setInterest(ops);
  }

  protected notifyAll(callbacks: WriteCallback[]): void {
    this.scope.runInAsyncScope(() => {
      for (const done of callbacks) notify(this, done);
    });
  }

  protected deliver(data: Buffer, mayContinue: boolean): boolean {
    this.readRequested = false;
    this.loop.traffic.messagesRead++;
    this.handlers.head.fireChannelRead(data);
    const heldBack = this.config.readBackpressure && this.unwritable;
    if (mayContinue && this.autoRead && !heldBack && this.isActive) return true;
    this.fireReadComplete();
    return false;
  }

  private queued(): void {
    this.loop.traffic.messagesWritten++;
    if (this.pendingWriteBytes > this.config.highWaterMark) this.setUnwritable(true);
  }

  private deliverStash(): void {
    const { stash } = this;
    if (stash === undefined || !this.wantsToRead || !this.isActive) return;
    this.stash = undefined;
    this.deliver(stash, false);
    this.readInterestChanged();
  }

  /** What is only waiting for its batch does not count, so that goes first. */
  private overflows(done: WriteCallback | undefined): boolean {
    const { output, config } = this;
    output.sendNow();
    if (output.pendingBytes <= config.maxPendingWriteBytes) return false;
    const error = new OutboundOverflowError(output.pendingBytes, config.maxPendingWriteBytes);
    this.failed(error);
    this.failWrite(error, done);
    return true;
  }

  private checkWaterMarks(): void {
    const pending = this.pendingWriteBytes;
    if (pending > this.config.highWaterMark) this.setUnwritable(true);
    else if (pending < this.config.lowWaterMark || pending === 0) this.setUnwritable(false);
  }

  private setUnwritable(unwritable: boolean): void {
    if (unwritable === this.unwritable) return;
    this.unwritable = unwritable;
    if (this.isOutputOpen) this.fireWritabilityChanged();
    if (!unwritable) this.readInterestChanged();
  }
}
