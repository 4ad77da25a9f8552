import type { NioEventLoop } from '../loop/nio-event-loop.js';
import { addon } from '../native/addon.js';
import { check, Errno, systemError } from '../native/system-error.js';
import type { InetAddress, SocketAddress } from '../pipeline/address.js';
import { checkFunction, checkOptions, invalidType } from '../util/checks.js';
import { noop } from '../util/promises.js';
import { checkAddress, localAddressOf, writeAddress } from './address-slot.js';
import { datagramConfig, type TransferConfig } from './channel-config.js';
import type { DatagramChannelOptions } from './channel-options.js';
import type { DatagramChannel } from './channel-types.js';
import { checkLoop, chooseLoop } from './choose-loop.js';
import { NioDatagramChannel } from './nio-datagram-channel.js';
import { localAddressesOf, openSocket, withBindAddress } from './open-socket.js';
import { resolveAddress } from './resolve.js';

/** Options of a `DatagramBootstrap`. */
export interface DatagramBootstrapOptions {
  /** Adds each new channel's handlers. They read `Datagram`s. */
  initChannel?: (channel: DatagramChannel) => unknown;
  /** Default: `NioEventLoop.current()`. */
  loop?: NioEventLoop;
  /** The options of each channel. */
  options?: DatagramChannelOptions;
}

function checkInet(address: InetAddress, lowestPort: number): InetAddress {
  const checked = checkAddress('address', address, lowestPort);
  if ('path' in checked) throw invalidType('address', '{ host, port }', address);
  return checked;
}

/** Makes UDP channels. */
export class DatagramBootstrap {
  private readonly initChannel: (channel: DatagramChannel) => unknown;
  private readonly loop: NioEventLoop | undefined;
  private readonly config: TransferConfig;

  constructor(options: DatagramBootstrapOptions = {}) {
    checkOptions('options', options, ['initChannel', 'loop', 'options']);
    this.initChannel = checkFunction('initChannel', options.initChannel ?? noop);
    this.loop = checkLoop(options.loop);
    this.config = datagramConfig(options.options ?? {});
  }

  /** Resolves to a channel that exchanges datagrams with anyone. No host means every interface. */
  async bind(address: InetAddress): Promise<DatagramChannel> {
    const open = (local: SocketAddress): NioDatagramChannel => this.open(local.family, local);
    return this.start(await withBindAddress(checkInet(address, 0), this.config.lookup, open));
  }

  /** Resolves to a channel that has one peer, and hears of ICMP errors such as `ECONNREFUSED`. */
  async connect(address: InetAddress): Promise<DatagramChannel> {
    const { lookup, localAddress } = this.config;
    const found = await resolveAddress(checkInet(address, 1), 'localhost', lookup);
    const locals = await localAddressesOf(localAddress, lookup);
    for (const remote of found) {
      const local = locals?.find(({ family }) => family === remote.family);
      if (local || !locals) return this.start(this.open(remote.family, local, remote));
    }
    throw systemError(Errno.EAFNOSUPPORT, 'connect', address);
  }

  private open(
    family: SocketAddress['family'],
    bindTo: SocketAddress | undefined,
    remote?: SocketAddress,
  ): NioDatagramChannel {
    const loop = chooseLoop(this.loop);
    return openSocket({ family, datagram: true, settings: this.config.settings, bindTo }, (fd) => {
      if (remote)
        check(addon.socketConnect(fd, writeAddress(remote, 'connect')), 'connect', remote);
      return new NioDatagramChannel(loop, this.config, fd, localAddressOf(fd), remote);
    });
  }

  private async start(channel: NioDatagramChannel): Promise<DatagramChannel> {
    try {
      channel.start(this.initChannel);
      return channel;
    } catch (error) {
      channel.abort();
      await channel.closed;
      throw error;
    }
  }
}
