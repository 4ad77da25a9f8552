import type { LookupFunction } from 'node:net';
import type { Address } from '../pipeline/address.js';
import type { SocketOptionValues } from './socket-options.js';

/** Options of every channel on a socket. */
export interface ChannelOptions extends Partial<
  Pick<SocketOptionValues, 'sendBufferSize' | 'receiveBufferSize' | 'tos'>
> {
  /** Whether the channel reads, or accepts, by itself. Default: true. */
  autoRead?: boolean;
  /** Warn, naming the handler, when one call takes more milliseconds than this. Default: 0, off. */
  slowHandlerThreshold?: number;
  /** Resolves host names. Default: `dns.lookup`. */
  lookup?: LookupFunction;
}

/** Options of the channels that carry data. */
export interface TransferOptions extends ChannelOptions {
  /** Writable again below this many pending bytes. Default: 32 KiB, or half of `highWaterMark`. */
  lowWaterMark?: number;
  /** Unwritable above this many pending bytes. Default: 64 KiB, or twice `lowWaterMark`. */
  highWaterMark?: number;
  /** A write that finds more than this already queued fails. Default: 256 MiB. */
  maxPendingWriteBytes?: number;
  /** `'borrowed'` delivers views that are valid only during `channelRead`. Default: `'owned'`. */
  readBuffers?: 'owned' | 'borrowed';
  /** Milliseconds without write progress after which a close aborts. 0 is none. Default: 30,000. */
  closeTimeout?: number;
}

/** Options of a connection: a client's `options`, or a server's `childOptions`. */
export interface SocketChannelOptions
  extends
    TransferOptions,
    Partial<
      Pick<
        SocketOptionValues,
        | 'noDelay'
        | 'quickAck'
        | 'linger'
        | 'userTimeout'
        | 'reuseAddress'
        | 'keepAlive'
        | 'keepAliveIdle'
        | 'keepAliveInterval'
        | 'keepAliveCount'
      >
    > {
  /** Stay open for writing after the peer's FIN. Default: false. */
  allowHalfOpen?: boolean;
  /** Stop reading while the peer leaves the channel unwritable. Default: true if it was accepted. */
  readBackpressure?: boolean;
  /** Milliseconds for the look-up and every attempt together. 0 is none. Default: 30,000. */
  connectTimeout?: number;
  /** Milliseconds before the next address joins the race (RFC 8305). Default: 250. */
  connectAttemptDelay?: number;
  /** What a client binds to before it connects. */
  localAddress?: Address;
  /** Send a client's first bytes with its SYN, where the server allows it. Linux only. */
  fastOpen?: boolean;
}

/** Options of a listener. */
export interface ServerChannelOptions
  extends
    ChannelOptions,
    Partial<Pick<SocketOptionValues, 'reuseAddress' | 'reusePort' | 'ipv6Only'>> {
  /** Connections that the kernel holds until they are accepted. Default: the system's maximum. */
  backlog?: number;
  /** Accepting pauses while this many connections are open. Default: no limit. */
  maxConnections?: number;
  /** Accept data with a SYN: true, or the number of such connections that may be pending. */
  fastOpen?: boolean | number;
}

/** Options of a datagram channel. */
export interface DatagramChannelOptions
  extends
    TransferOptions,
    Partial<
      Pick<
        SocketOptionValues,
        | 'reuseAddress'
        | 'reusePort'
        | 'ipv6Only'
        | 'broadcast'
        | 'multicastTtl'
        | 'multicastLoopback'
      >
    > {
  /** What `connect` binds to first. */
  localAddress?: Address;
}
