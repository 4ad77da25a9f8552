import type { ScheduledTask } from '../loop/event-loop.js';
import type { NioEventLoop } from '../loop/nio-event-loop.js';
import { addon } from '../native/addon.js';
import { Errno, systemError } from '../native/system-error.js';
import type { SocketAddress } from '../pipeline/address.js';
import type { WriteCallback } from '../pipeline/channel.js';
import { OP_ACCEPT } from '../selector/ops.js';
import { UnsupportedError } from '../util/errors.js';
import type { Acceptor } from './acceptor.js';
import { readAddress, slot } from './address-slot.js';
import type { ServerConfig } from './channel-config.js';
import type { ServerChannel } from './channel-types.js';
import { NioChannel, State } from './nio-channel.js';

/** Connections accepted in one turn, so that a flood of them does not starve the others. */
const MAX_ACCEPTS = 16;
/** Milliseconds without accepting after an error such as EMFILE, which leaves the listener ready. */
const ERROR_PAUSE = 1000;
/** Errors of the one connection, which died in the backlog. The next may be fine. */
const LOST_CONNECTION = [
  Errno.ECONNABORTED,
  Errno.ECONNRESET,
  Errno.EPROTO,
  Errno.ENOPROTOOPT,
  Errno.ENETDOWN,
  Errno.ENETUNREACH,
  Errno.EHOSTUNREACH,
  Errno.ETIMEDOUT,
];

/** A socket that listens. */
export interface Listener {
  readonly fd: number;
  readonly address: SocketAddress;
  readonly removeFile?: () => void;
}

/** Accepts connections, and gives each to its acceptor. */
export class NioServerChannel extends NioChannel<ServerConfig> implements ServerChannel {
  readonly localAddress: SocketAddress;
  readonly remoteAddress = undefined;
  readonly isWritable = false;
  readonly isOutputOpen = false;
  /** How a `ChannelGroup`, which knows no transport, tells a listener from a connection. */
  readonly isListener = true;
  /** Set if other threads listen on the port and this socket only holds it. It is told when to accept. */
  delegate: ((accepting: boolean) => void) | undefined = undefined;
  private readonly removeFile: (() => void) | undefined;
  private errorPause: ScheduledTask | undefined = undefined;
  private acceptorClosed: Promise<void> | undefined = undefined;

  constructor(
    loop: NioEventLoop,
    config: ServerConfig,
    listener: Listener,
    private readonly acceptor: Acceptor,
  ) {
    super(loop, config);
    this.fd = listener.fd;
    this.localAddress = listener.address;
    this.removeFile = listener.removeFile;
    this.state = State.Active;
    acceptor.onChange = () => this.readInterestChanged();
  }

  start(): this {
    this.fireActive();
    this.readInterestChanged();
    return this;
  }

  get connections(): number {
    return this.acceptor.connections;
  }

  doWrite(_message: unknown, done: WriteCallback | undefined): void {
    this.failWrite(new UnsupportedError('A listener cannot write'), done);
  }

  doFlush(): void {}

  async doClose(): Promise<void> {
    this.closeNow(undefined);
    await this.acceptorClosed;
    await this.closed;
  }

  ready(): void {
    this.scope.runInAsyncScope(() => this.acceptBurst());
  }

  protected readInterestChanged(): void {
    if (this.delegate !== undefined)
      this.delegate(this.isActive && this.wantsToRead && this.autoRead);
    else this.setInterest(this.isAccepting ? OP_ACCEPT : 0);
  }

  protected override interestRefused(error: Error): void {
    this.pauseAfter(error);
  }

  protected afterUnhandledError(): void {}

  protected released(): undefined {
    this.errorPause?.cancel();
    this.removeFile?.();
    this.acceptorClosed = this.acceptor.close();
    return undefined;
  }

  private get isAccepting(): boolean {
    if (!this.isActive || !this.wantsToRead || this.errorPause !== undefined) return false;
    const { acceptor, config } = this;
    if (!acceptor.hasRoom) return false;
    return config.maxConnections === Infinity || acceptor.connections < config.maxConnections;
  }

  private acceptBurst(): void {
    for (let tries = 0; tries < MAX_ACCEPTS && this.isAccepting; tries++) {
      const fd = addon.socketAccept(this.fd, slot);
      if (fd === Errno.EAGAIN) break;
      if (fd >= 0) {
        this.readRequested = false;
        this.acceptor.accept(fd, readAddress());
      } else if (!LOST_CONNECTION.includes(fd)) {
        this.pauseAfter(systemError(fd, 'accept', this.localAddress));
      }
    }
    this.fireReadComplete();
    this.readInterestChanged();
  }

  private pauseAfter(error: Error): void {
    if (this.errorPause !== undefined) return;
    this.errorPause = this.loop.schedule(() => this.resumeAfterError(), ERROR_PAUSE).unref();
    this.handlers.fireExceptionCaught(error);
  }

  private resumeAfterError(): void {
    this.errorPause = undefined;
    this.readInterestChanged();
  }
}
