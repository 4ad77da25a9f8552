import type { NioEventLoop } from '../loop/nio-event-loop.js';
import { addon } from '../native/addon.js';
import type { SocketAddress } from '../pipeline/address.js';
import { diagnostics } from '../util/diagnostics.js';
import { isWildcard, readAddress, slot } from './address-slot.js';
import type { SocketConfig } from './channel-config.js';
import type { SocketChannel } from './channel-types.js';
import { type ChannelParent, NioSocketChannel } from './nio-socket-channel.js';
import type { SocketSetting } from './socket-options.js';

/** Where a listener's new connections go. */
export interface Acceptor {
  /** Connections that were accepted and are still open. */
  readonly connections: number;
  /** Whether anyone is there to take a connection. */
  readonly hasRoom: boolean;
  /** Set by the listener, to hear that either of those has changed. */
  onChange: () => void;
  /** Takes charge of a socket. It does not throw. */
  accept(fd: number, remote: SocketAddress): void;
  /** The listener has closed. */
  close(): Promise<void> | undefined;
}

/** What the connections of one listener have in common. */
export interface ChildPlan {
  readonly config: SocketConfig;
  readonly listenerAddress: SocketAddress;
  /** Whether the listener had `noDelay` before anyone could connect, on a system that passes it on. */
  readonly inheritsNoDelay: boolean;
  readonly initChannel: (channel: SocketChannel) => unknown;
}

/** Makes channels of accepted sockets, on this thread. */
export class LocalAcceptor implements Acceptor, ChannelParent {
  connections = 0;
  readonly hasRoom = true;
  onChange = (): void => {};
  private readonly settings: readonly SocketSetting[];
  /** A socket that is bound to one address gives every connection that address. */
  private readonly sharedLocal: SocketAddress | undefined;

  constructor(
    private readonly loop: NioEventLoop,
    private readonly plan: ChildPlan,
  ) {
    const { config, listenerAddress } = plan;
    this.settings = plan.inheritsNoDelay ? config.settings : [config.noDelay, ...config.settings];
    this.sharedLocal = isWildcard(listenerAddress) ? undefined : listenerAddress;
  }

  accept(fd: number, remote: SocketAddress): void {
    const channel = new NioSocketChannel(this.loop, this.plan.config);
    channel.attach(fd, this.sharedLocal ?? this.localAddressOf(fd), remote);
    channel.parent = this;
    this.connections++;
    if (diagnostics.accept.hasSubscribers) diagnostics.accept.publish({ channel });
    // eslint-disable-next-line @typescript-eslint/unbound-method -- The channel is passed along.
    channel.scope.runInAsyncScope(channel.start, channel, this.settings, this.plan.initChannel);
  }

  childClosed(): void {
    this.connections--;
    this.onChange();
  }

  close(): undefined {
    return undefined;
  }

  /** macOS fails for a connection that has been reset, which the first read will report. */
  private localAddressOf(fd: number): SocketAddress {
    return addon.socketLocalAddress(fd, slot) < 0 ? this.plan.listenerAddress : readAddress();
  }
}
