import type { NioEventLoop } from '../loop/nio-event-loop.js';
import type { Address } from '../pipeline/address.js';
import { checkFunction, checkInteger, checkOptions } from '../util/checks.js';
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
import { adoptListener, listen } from './listen.js';
import { type Listener, NioServerChannel } from './nio-server-channel.js';
import { withBindAddress } from './open-socket.js';

/** Options of a `ServerBootstrap`. */
export interface ServerBootstrapOptions {
  /** Adds each connection's handlers. A throw aborts that connection. */
  initChannel: (channel: SocketChannel) => unknown;
  /** The listener's loop. Default: `NioEventLoop.current()`. */
  loop?: NioEventLoop;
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

/** Makes TCP and Unix stream servers. */
export class ServerBootstrap {
  private readonly initChannel: (channel: SocketChannel) => unknown;
  private readonly loop: NioEventLoop | undefined;
  private readonly config: ServerConfig;
  private readonly childConfig: SocketConfig;

  constructor(options: ServerBootstrapOptions) {
    checkOptions('options', options, ['initChannel', 'loop', 'options', 'childOptions']);
    this.initChannel = checkFunction('initChannel', options.initChannel);
    this.loop = checkLoop(options.loop);
    this.config = serverConfig(options.options ?? {});
    this.childConfig = socketConfig(options.childOptions ?? {}, true);
  }

  /** Resolves to a server that listens. Its connections' events run in the caller's async context. */
  async bind(address: Address | ListeningDescriptor): Promise<ServerChannel> {
    if (typeof address === 'object' && address !== null && 'fd' in address) {
      const fd = checkInteger(
        'address.fd',
        checkOptions('address', address, ['fd']).fd,
        0,
        2 ** 31 - 1,
      );
      return this.serve(() => adoptListener(fd), false);
    }
    return withBindAddress(checkAddress('address', address, 0), this.config.lookup, (local) =>
      this.serve(() => listen(local, this.config, this.childConfig), process.platform === 'linux'),
    );
  }

  private serve(open: () => Listener, inheritsNoDelay: boolean): ServerChannel {
    const loop = chooseLoop(this.loop);
    const listener = open();
    const acceptor = new LocalAcceptor(loop, {
      config: this.childConfig,
      listenerAddress: listener.address,
      inheritsNoDelay,
      initChannel: this.initChannel,
    });
    return new NioServerChannel(loop, this.config, listener, acceptor);
  }
}
