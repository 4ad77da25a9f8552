import { addAbortListener } from 'node:events';
import type { NioEventLoop } from '../loop/nio-event-loop.js';
import type { Address } from '../pipeline/address.js';
import { checkFunction, checkOptions, checkSignal } from '../util/checks.js';
import { AbortError, ChannelClosedError } from '../util/errors.js';
import { noop } from '../util/promises.js';
import { toError } from '../util/to-error.js';
import { checkAddress } from './address-slot.js';
import { checkLoop, chooseLoop } from './choose-loop.js';
import { type SocketConfig, socketConfig } from './channel-config.js';
import type { SocketChannelOptions } from './channel-options.js';
import type { SocketChannel } from './channel-types.js';
import { NioClientChannel } from './nio-client-channel.js';

/** Options of a `Bootstrap`. */
export interface BootstrapOptions {
  /** Adds each new channel's handlers, before it connects. */
  initChannel?: (channel: SocketChannel) => unknown;
  /** Default: `NioEventLoop.current()`. */
  loop?: NioEventLoop;
  /** The options of each channel. */
  options?: SocketChannelOptions;
}

/** Options of one `connect`. */
export interface ConnectOptions {
  /** Gives up the attempt, with `ABORT_ERR`. It has no effect once the channel has connected. */
  signal?: AbortSignal;
}

/** Makes TCP and Unix stream connections. One bootstrap can make any number. */
export class Bootstrap {
  private readonly initChannel: (channel: SocketChannel) => unknown;
  private readonly loop: NioEventLoop | undefined;
  private readonly config: SocketConfig;

  constructor(options: BootstrapOptions = {}) {
    checkOptions('options', options, ['initChannel', 'loop', 'options']);
    this.initChannel = checkFunction('initChannel', options.initChannel ?? noop);
    this.loop = checkLoop(options.loop);
    this.config = socketConfig(options.options ?? {}, false);
  }

  /** Resolves to an active channel. A name's addresses are raced; a failure leaves nothing open. */
  async connect(address: Address, options: ConnectOptions = {}): Promise<SocketChannel> {
    const target = checkAddress('address', address, 1);
    const signal = checkSignal('signal', checkOptions('options', options, ['signal']).signal);
    if (signal?.aborted) throw new AbortError(signal);

    const channel = new NioClientChannel(chooseLoop(this.loop), this.config);
    const listener =
      signal && addAbortListener(signal, () => channel.giveUp(new AbortError(signal)));
    try {
      await channel.open(target, this.initChannel);
      return channel;
    } catch (error) {
      channel.reset(error instanceof ChannelClosedError ? undefined : toError(error));
      await channel.closed;
      throw error;
    } finally {
      listener?.[Symbol.dispose]();
    }
  }
}
