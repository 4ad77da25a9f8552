import type { ScheduledTask } from '../loop/event-loop.js';
import { addon } from '../native/addon.js';
import { check } from '../native/system-error.js';
import type { Address, SocketAddress } from '../pipeline/address.js';
import { ChannelOutputShutdownEvent } from '../pipeline/events.js';
import { notify } from '../pipeline/write-callback.js';
import type { ModuleRef } from '../thread/module-ref.js';
import type { RemoteChannel } from '../thread/remote-channel.js';
import type { RemoteLoop } from '../thread/remote-loop.js';
import { ChannelClosedError, codeOf, UnsupportedError } from '../util/errors.js';
import { ignorable } from '../util/promises.js';
import { toError } from '../util/to-error.js';
import type { PeerCredentials, SocketChannel } from './channel-types.js';
import { type Closable, GracefulClose } from './graceful-close.js';
import { migrate } from './migration.js';
import { NioByteChannel } from './nio-byte-channel.js';
import { State } from './nio-channel.js';
import { readRemaining } from './read-remaining.js';
import { prepareOption, readOption, type SocketSetting } from './socket-options.js';
import { watchStalledClose } from './stalled-close.js';

const LINGER_OFF = prepareOption('linger', -1);
const [LINGER_LEVEL, LINGER_OPTION] = addon.socketFindOption('linger') as [number, number];
const RESET_ON_CLOSE = new Uint8Array(Int32Array.of(1, 0).buffer);

/** Whoever has to know that a connection has gone: the listener that counts it. */
export interface ChannelParent {
  childClosed(): void;
}

/** A connection's life: how it starts, and the ways in which it ends. */
export class NioSocketChannel extends NioByteChannel implements SocketChannel, Closable {
  localAddress: SocketAddress | undefined = undefined;
  remoteAddress: SocketAddress | undefined = undefined;
  parent: ChannelParent | undefined = undefined;
  /** The kernel would block in `close` for a positive time, so `GracefulClose` waits instead. */
  lingerTime = -1;
  protected ending: GracefulClose | undefined = undefined;
  private stallWatch: ScheduledTask | undefined = undefined;

  get connectAddress(): Address | undefined {
    return undefined;
  }

  get isOutputOpen(): boolean {
    return this.ending === undefined && this.state !== State.Closed && !this.output.error;
  }

  /** Takes charge of a connected socket. */
  attach(fd: number, local: SocketAddress, remote: SocketAddress): void {
    this.fd = fd;
    this.localAddress = local;
    this.remoteAddress = remote;
    this.state = State.Active;
  }

  /** Sets an accepted socket's options and runs its first events. A throw aborts it. */
  start(settings: readonly SocketSetting[], initChannel: (channel: this) => unknown): void {
    try {
      for (const setting of settings) setting(this.fd, this.family);
    } catch (error) {
      // macOS refuses options once the peer has gone, but what it sent can still be read.
      if (codeOf(error) !== 'EINVAL') return this.closeNow(toError(error));
    }
    try {
      this.initialize(initChannel);
    } catch (error) {
      return this.reset(toError(error));
    }
    this.handlers.fireChannelRegistered();
    this.activate();
  }

  moveTo(loop: RemoteLoop, initChannel: ModuleRef): Promise<RemoteChannel> {
    return ignorable(migrate(this, loop, initChannel));
  }

  leave(send: (fd: number) => boolean): void {
    this.key?.cancel();
    try {
      if (send(this.fd)) this.fd = -1;
    } finally {
      this.reset(undefined);
    }
  }

  override overrun(error: Error): void {
    this.reset(error);
  }

  peerCredentials(): PeerCredentials {
    const fd = this.requireSocket();
    if (this.family !== 'Unix') throw new UnsupportedError('Only a Unix socket has credentials');
    const words = new Int32Array(3);
    check(addon.socketPeerCredentials(fd, words), 'getsockopt');
    return { pid: words[0], uid: words[1] >>> 0, gid: words[2] >>> 0 };
  }

  override doShutdownOutput(): Promise<void> {
    if (this.state === State.Closed) return Promise.reject(this.closedError());
    if (this.state === State.Closing) return this.doClose();
    return this.end((ending) => ending.shutdownOutput());
  }

  doClose(): Promise<void> {
    if (this.state >= State.Closing) return this.ending?.closeResult ?? this.closed;
    const wasConnected = this.state === State.Active;
    this.state = State.Closing;
    this.stash = undefined;
    const result = this.end((ending) => ending.close());
    if (!wasConnected) this.closeNow(undefined);
    return result;
  }

  override abort(): void {
    this.reset(undefined);
  }

  reset(cause: Error | undefined): void {
    // If this fails the connection is dead already, and closing it is all that is left.
    if (this.fd >= 0) addon.socketSetOption(this.fd, LINGER_LEVEL, LINGER_OPTION, RESET_ON_CLOSE);
    this.ending?.noteLosses();
    super.closeNow(cause);
  }

  override closeNow(cause: Error | undefined): void {
    // After a FIN, the peer would take a broken stream for a whole one.
    if (cause !== undefined && codeOf(cause) !== 'ECONNRESET') return this.reset(cause);
    if (this.lingerTime > 0 && this.fd >= 0) {
      try {
        LINGER_OFF(this.fd, this.family);
      } catch {
        // Only a dead connection refuses, and closing that does not block.
      }
    }
    super.closeNow(cause);
  }

  outputShutDown(): void {
    this.later(() => this.handlers.fireUserEventTriggered(new ChannelOutputShutdownEvent()));
  }

  protected activate(): void {
    if (this.config.setsLinger) this.noteLinger();
    if (this.isActive) this.fireActive();
    this.readInterestChanged();
    this.updateInterest();
  }

  protected override apply(setting: SocketSetting): void {
    super.apply(setting);
    this.noteLinger();
  }

  /** With both directions finished, nothing is left to stay open for. */
  protected override get staysOpenAfterInput(): boolean {
    return this.config.allowHalfOpen && !this.hungUp && !this.ending?.finSent;
  }

  protected override closeAwaitsHandlers(): void {
    if (this.isActive) this.stallWatch ??= watchStalledClose(this);
  }

  protected afterUnhandledError(error: Error): void {
    this.reset(undefined);
    this.closeCause ??= error;
  }

  protected inputDiscarded(): void {
    this.ending?.inputDiscarded();
  }

  protected progressed(): void {
    const { error } = this.output;
    if (error !== undefined) return this.later(() => this.writeFailed(error));
    this.ending?.advance();
    if (this.inputShut) this.handlersChanged();
  }

  protected failed(error: Error): void {
    // A peer that resets once the kernel has every byte has only declined to say goodbye.
    const byPeer = codeOf(error) === 'ECONNRESET' || codeOf(error) === 'EPIPE';
    const harmless = byPeer && this.state === State.Closing && this.output.isEmpty;
    this.closeNow(harmless ? undefined : error);
  }

  protected released(): () => void {
    const finished = this.output.takeFinished();
    const dropped = this.output.removeAll();
    const lost = dropped.length > 0 || this.closeCause !== undefined || this.ending?.lostBytes;
    const error = lost ? (this.closeCause ?? new ChannelClosedError()) : undefined;
    const settlePromises = this.ending?.closed(error);
    this.stallWatch?.cancel();
    this.stash = undefined;
    this.parent?.childClosed();
    return () => {
      if (finished !== undefined) this.notifyAll(finished);
      for (const { done } of dropped) if (done !== undefined) notify(this, done, error);
      settlePromises?.();
    };
  }

  private end(request: (ending: GracefulClose) => Promise<void>): Promise<void> {
    const ending = (this.ending ??= new GracefulClose(this));
    const result = request(ending);
    this.settleWritability();
    this.output.flush();
    if (!this.output.marked) this.progressed();
    this.updateInterest();
    return result;
  }

  protected noteLinger(): void {
    if (this.fd >= 0) this.lingerTime = readOption(this.fd, this.family, 'linger') as number;
  }

  /** The peer's last words, often the reason for its reset, are delivered before the error. */
  private writeFailed(error: Error): void {
    if (this.isActive && !this.inputShut) {
      const chunks = readRemaining(this.loop.io, this.fd);
      for (const chunk of this.stash ? [this.stash, ...chunks] : chunks) {
        if (this.isActive) this.deliver(chunk, false);
      }
    }
    this.reset(error);
  }
}
