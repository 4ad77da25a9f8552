import { copyOf } from '../buffer/slab.js';
import { view } from '../buffer/view.js';
import type { ScheduledTask } from '../loop/event-loop.js';
import type { NioEventLoop } from '../loop/nio-event-loop.js';
import { addon } from '../native/addon.js';
import { Errno, systemError } from '../native/system-error.js';
import type { InetAddress, SocketAddress } from '../pipeline/address.js';
import type { WriteCallback } from '../pipeline/channel.js';
import { notify } from '../pipeline/write-callback.js';
import { OP_READ, OP_WRITE } from '../selector/ops.js';
import { invalidType } from '../util/checks.js';
import { ChannelClosedError, OutboundOverflowError } from '../util/errors.js';
import { toError } from '../util/to-error.js';
import { readAddress } from './address-slot.js';
import type { TransferConfig } from './channel-config.js';
import type { DatagramChannel, OutboundDatagram } from './channel-types.js';
import { forFamily, payloadOf, receiverOf } from './datagram-message.js';
import { DatagramOutput, type QueuedDatagram } from './datagram-output.js';
import { DATAGRAM_BATCH, DATAGRAM_STRIDE, datagramScratch } from './datagram-scratch.js';
import { LoopIo } from './loop-io.js';
import { setMembership, setMulticastInterface } from './multicast.js';
import { NioChannel, State } from './nio-channel.js';
import { lookUp } from './resolve.js';

/** Batches that one channel reads in a turn. */
const MAX_READS = 4;

/** A UDP socket. */
export class NioDatagramChannel extends NioChannel<TransferConfig> implements DatagramChannel {
  private readonly output: DatagramOutput;
  private unwritable = false;
  private closeTimer: ScheduledTask | undefined = undefined;
  private lost: Error | undefined = undefined;

  constructor(
    loop: NioEventLoop,
    config: TransferConfig,
    fd: number,
    readonly localAddress: SocketAddress,
    readonly remoteAddress: SocketAddress | undefined,
  ) {
    super(loop, config);
    this.output = new DatagramOutput(this, LoopIo.of(loop).writes);
    this.fd = fd;
    this.state = State.Active;
  }

  get isOutputOpen(): boolean {
    return this.isActive;
  }

  get isWritable(): boolean {
    return this.isActive && !this.unwritable;
  }

  /** Runs the initialiser and the first events. Throws if the selector refuses the socket. */
  start(initChannel: (channel: this) => unknown): void {
    this.initialize(initChannel);
    this.handlers.fireChannelRegistered();
    if (this.isActive) this.fireActive();
    this.readInterestChanged();
    if (this.closeCause !== undefined) throw this.closeCause;
  }

  joinGroup(group: string, via?: string): void {
    setMembership(this.requireSocket(), true, group, via);
  }

  leaveGroup(group: string, via?: string): void {
    setMembership(this.requireSocket(), false, group, via);
  }

  setMulticastInterface(via: string): void {
    setMulticastInterface(this.requireSocket(), via);
  }

  doWrite(message: unknown, done: WriteCallback | undefined): void {
    const { output, config } = this;
    try {
      if (!this.isActive) throw this.closedError();
      if (output.pendingBytes > config.maxPendingWriteBytes) output.sendNow();
      if (output.pendingBytes > config.maxPendingWriteBytes) {
        throw new OutboundOverflowError(output.pendingBytes, config.maxPendingWriteBytes);
      }
      output.add(this.toDatagram(message, done));
    } catch (error) {
      return this.failWrite(toError(error), done);
    }
    this.loop.traffic.messagesWritten++;
    if (output.pendingBytes > config.highWaterMark) this.setUnwritable(true);
  }

  doFlush(): void {
    this.output.flush();
  }

  async doClose(): Promise<void> {
    if (this.isActive) {
      this.state = State.Closing;
      this.settleWritability();
      this.output.flush();
      this.afterWrite();
    }
    await this.closed;
    if (this.lost !== undefined) throw this.lost;
  }

  ready(ops: number): void {
    if (ops & OP_WRITE) {
      this.output.blocked = false;
      this.output.resume();
    }
    if (ops & OP_READ && this.isReading) this.scope.runInAsyncScope(() => this.readBurst());
    this.readInterestChanged();
  }

  afterWrite(): void {
    const { output, config } = this;
    if (output.finished.length > 0 || output.strayError) {
      this.scope.runInAsyncScope(() => this.reportWrites());
    }
    if (output.pendingBytes < config.lowWaterMark || output.isEmpty) this.setUnwritable(false);
    if (this.state === State.Closing) this.continueClose();
    this.readInterestChanged();
  }

  protected readInterestChanged(): void {
    this.setInterest((this.isReading ? OP_READ : 0) | (this.output.blocked ? OP_WRITE : 0));
  }

  protected afterUnhandledError(): void {}

  protected released(): () => void {
    this.closeTimer?.cancel();
    if (!this.output.isEmpty) this.lost = this.closeCause ?? new ChannelClosedError();
    if (this.lost !== undefined) this.output.failAll(this.lost);
    return () => this.reportWrites();
  }

  private get isReading(): boolean {
    return this.isActive && this.wantsToRead;
  }

  /** A batch that has been taken from the kernel is delivered whole, even if the channel pauses. */
  private readBurst(): void {
    const { incoming, receiveBuffer, receiveMemory } = datagramScratch();
    const { traffic } = this.loop;
    for (let reads = 0; reads < MAX_READS && this.isReading; reads++) {
      const room = this.autoRead ? DATAGRAM_BATCH : 1;
      for (let i = 0; i < room; i++) {
        incoming.entries[i][0] = i * DATAGRAM_STRIDE;
        incoming.entries[i][1] = DATAGRAM_STRIDE;
      }
      const count = addon.ioReceiveDatagrams(this.fd, incoming.plan, room, receiveBuffer);
      if (count < 0 && count !== Errno.EAGAIN) {
        this.handlers.fireExceptionCaught(systemError(count, 'recv', this.remoteAddress));
      }
      for (let i = 0; i < count && this.isActive; i++) {
        const bytes = view(receiveMemory, i * DATAGRAM_STRIDE, incoming.entries[i][1]);
        const data = this.config.borrowsReads ? bytes : copyOf(bytes);
        this.readRequested = false;
        traffic.bytesRead += data.length;
        traffic.messagesRead++;
        this.handlers.head.fireChannelRead({ data, address: readAddress(incoming.addresses[i]) });
      }
      if (count < DATAGRAM_BATCH) break;
    }
    this.fireReadComplete();
  }

  private toDatagram(message: unknown, done: WriteCallback | undefined): QueuedDatagram {
    const data = payloadOf(message);
    const given = (message as OutboundDatagram).address;
    const datagram: QueuedDatagram = { data, done, address: undefined, error: undefined };
    const { remoteAddress: peer } = this;
    if (given === undefined) {
      if (peer !== undefined) return datagram;
      throw invalidType('message.address', 'given, since the channel is not connected', given);
    }
    const receiver = receiverOf(given);
    // macOS refuses an address on a connected socket, even the peer's own.
    if (receiver.host === peer?.host && receiver.port === peer.port) return datagram;
    if ('family' in receiver) datagram.address = forFamily(receiver, this.family);
    else void this.lookUpReceiver(datagram, receiver);
    return datagram;
  }

  /** The datagram keeps its place in the queue while it waits for the answer. */
  private async lookUpReceiver(datagram: QueuedDatagram, to: Required<InetAddress>): Promise<void> {
    datagram.address = null;
    try {
      const found = await lookUp(to.host, to.port, this.config.lookup);
      const best = found.find(({ family }) => family === this.family) ?? found[0];
      datagram.address = forFamily(best, this.family);
    } catch (error) {
      datagram.error ??= toError(error);
    }
    this.output.resume();
  }

  private reportWrites(): void {
    const { output } = this;
    const { strayError } = output;
    output.strayError = undefined;
    if (strayError !== undefined) this.handlers.fireExceptionCaught(strayError);
    for (let left = output.finished.length; left > 0 && output.finished.length > 0; left--) {
      const { done, error } = output.finished.shift() as QueuedDatagram;
      if (done !== undefined) notify(this, done, error);
      else this.failWrite(error as Error, undefined);
    }
  }

  private continueClose(): void {
    const { closeTimeout } = this.config;
    if (this.output.isEmpty) return this.closeNow(undefined);
    this.closeTimer?.cancel();
    if (closeTimeout === Infinity) return;
    const expire = (): void => this.closeNow(systemError(Errno.ETIMEDOUT, 'close'));
    this.closeTimer = this.loop.schedule(expire, closeTimeout).unref();
  }

  private setUnwritable(unwritable: boolean): void {
    if (unwritable === this.unwritable) return;
    this.unwritable = unwritable;
    if (this.isActive) this.fireWritabilityChanged();
  }
}
