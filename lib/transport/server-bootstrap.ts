import { NioEventLoopGroup } from '../group/nio-event-loop-group.js';
import type { NioEventLoop } from '../loop/nio-event-loop.js';
import type { Address } from '../pipeline/address.js';
import { type CheckedRef, checkRef, type ModuleRef, resolveRef } from '../thread/module-ref.js';
import { checkFunction, checkInteger, checkOptions, invalidType } from '../util/checks.js';
import { RejectedExecutionError } from '../util/errors.js';
import { LocalAcceptor } from './acceptor.js';
import { checkAddress } from './address-slot.js';
import {
  type ServerConfig,
  serverConfig,
  type SocketConfig,
  socketConfig,
} from './channel-config.js';
import type { ServerChannelOptions, SocketChannelOptions } from './channel-options.js';
import type { ServerChannel, SocketChannel } from './channel-types.js';
import { checkLoop, chooseLoop } from './choose-loop.js';
import { GroupAcceptor } from './group-acceptor.js';
import { adoptListener, discard, listen, reservePort } from './listen.js';
import { type Listener, NioServerChannel } from './nio-server-channel.js';
import { withBindAddress } from './open-socket.js';

type Initialiser = (channel: SocketChannel) => unknown;

/** Options of a `ServerBootstrap`. */
export interface ServerBootstrapOptions {
  /**
   * Adds each connection's handlers. A throw aborts that connection. With a `group` it has to be a
   * `ModuleRef`, whose export is called as `(channel, data)`.
   */
  initChannel: ((channel: SocketChannel) => unknown) | ModuleRef;
  /** The listener's loop. Default: `NioEventLoop.current()`. */
  loop?: NioEventLoop;
  /** The threads that serve the connections. Default: the listener's loop serves them. */
  group?: NioEventLoopGroup;
  /** The options of the listener. */
  options?: ServerChannelOptions;
  /** The options of each connection. */
  childOptions?: SocketChannelOptions;
}

/** A stream socket that already listens, as systemd passes one. The server closes it. */
export interface ListeningDescriptor {
  /** The descriptor's number. */
  fd: number;
}

/** An open socket, and how it came to be. */
interface Opened {
  readonly listener: Listener;
  readonly inheritsNoDelay: boolean;
  /** It only holds the port, and each of the group's threads listens. */
  readonly isShared: boolean;
}

const IS_LINUX = process.platform === 'linux';

/** Makes TCP and Unix stream servers. */
export class ServerBootstrap {
  private readonly initChannel: Initialiser | CheckedRef;
  private readonly loop: NioEventLoop | undefined;
  private readonly group: NioEventLoopGroup | undefined;
  private readonly config: ServerConfig;
  private readonly childConfig: SocketConfig;
  /** Both sets of options again, for other threads, which resolve no names. */
  private readonly portable: { options: ServerChannelOptions; child: SocketChannelOptions };

  constructor(bootstrap: ServerBootstrapOptions) {
    checkOptions('options', bootstrap, ['initChannel', 'loop', 'group', 'options', 'childOptions']);
    const { initChannel, group, options = {}, childOptions = {} } = bootstrap;
    if (group !== undefined && !(group instanceof NioEventLoopGroup)) {
      throw invalidType('group', 'a NioEventLoopGroup', group);
    }
    this.initChannel =
      group === undefined && typeof initChannel !== 'object'
        ? checkFunction('initChannel', initChannel)
        : checkRef('initChannel', initChannel as ModuleRef);
    this.loop = checkLoop(bootstrap.loop);
    this.group = group;
    this.config = serverConfig(options);
    this.childConfig = socketConfig(childOptions, true);
    this.portable = {
      options: { ...options, lookup: undefined, autoRead: false },
      child: { ...childOptions, lookup: undefined },
    };
  }

  /** Resolves to a server that listens. Its connections' events run in the caller's async context. */
  async bind(address: Address | ListeningDescriptor): Promise<ServerChannel> {
    const opened = await this.open(address);
    try {
      const { group } = this;
      return await (group === undefined ? this.serveHere(opened) : this.serveOn(group, opened));
    } catch (error) {
      discard(opened.listener);
      throw error;
    }
  }

  private async open(address: Address | ListeningDescriptor): Promise<Opened> {
    const { config } = this;
    if (typeof address === 'object' && address !== null && 'fd' in address) {
      checkOptions('address', address, ['fd']);
      const listener = adoptListener(checkInteger('address.fd', address.fd, 0, 2 ** 31 - 1));
      return { listener, inheritsNoDelay: false, isShared: false };
    }
    // Only Linux spreads connections over listeners, and only a boss can enforce a limit.
    const sharing = IS_LINUX && config.reusePort && config.maxConnections === Infinity;
    return withBindAddress(checkAddress('address', address, 0), config.lookup, (local) => {
      const isShared = sharing && this.group !== undefined && local.family !== 'Unix';
      const listener = isShared
        ? reservePort(local, config)
        : listen(local, config, this.childConfig);
      return { listener, inheritsNoDelay: IS_LINUX, isShared };
    });
  }

  private async serveHere({ listener, inheritsNoDelay }: Opened): Promise<ServerChannel> {
    let { initChannel } = this;
    if (typeof initChannel !== 'function') {
      const { data } = initChannel;
      const exported = await resolveRef(initChannel);
      initChannel = (channel): unknown => exported(channel, data);
    }
    const loop = chooseLoop(this.loop);
    const plan = {
      config: this.childConfig,
      listenerAddress: listener.address,
      inheritsNoDelay,
      initChannel,
    };
    return new NioServerChannel(loop, this.config, listener, new LocalAcceptor(loop, plan)).start();
  }

  private async serveOn(group: NioEventLoopGroup, opened: Opened): Promise<ServerChannel> {
    const { listener, inheritsNoDelay, isShared } = opened;
    const plan = {
      initChannel: this.initChannel as CheckedRef,
      childOptions: this.portable.child,
      listenerAddress: listener.address,
      listenerOptions: isShared ? this.portable.options : undefined,
      inheritsNoDelay,
    };
    const acceptor = new GroupAcceptor(group, plan, this.config.maxConnections !== Infinity);
    try {
      await acceptor.open();
      if (group.isShuttingDown) throw new RejectedExecutionError('The group has been shut down');
      const server = new NioServerChannel(chooseLoop(this.loop), this.config, listener, acceptor);
      if (isShared) server.delegate = (accepting) => acceptor.setAccepting(accepting);
      acceptor.groupShuttingDown = () => server.closeNow(undefined);
      return server.start();
    } catch (error) {
      await acceptor.close();
      throw error;
    }
  }
}
