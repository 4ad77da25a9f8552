import type { NioEventLoop } from '../loop/nio-event-loop.js';
import type { Address, InetAddress, SocketAddress } from '../pipeline/address.js';
import type { Channel, PipelineChain } from '../pipeline/channel.js';
import type { ModuleRef } from '../thread/module-ref.js';
import type { RemoteChannel } from '../thread/remote-channel.js';
import type { RemoteLoop } from '../thread/remote-loop.js';
import type { SocketOptionValues } from './socket-options.js';

/** A channel on a kernel socket. */
export interface NetworkChannel extends Channel {
  /** The loop that runs all of this channel's events. */
  readonly loop: NioEventLoop;
  /** Changes a socket option. One that the platform lacks throws `ERR_UNSUPPORTED`. */
  setOption<Name extends keyof SocketOptionValues>(
    name: Name,
    value: SocketOptionValues[Name],
  ): void;
  /** `setsockopt`, with this platform's numbers. A number is passed as a C `int`. */
  setOption(level: number, name: number, value: number | Uint8Array): void;
  /** Reads a socket option back from the kernel, which may have rounded it. */
  getOption<Name extends keyof SocketOptionValues>(name: Name): SocketOptionValues[Name];
  /** `getsockopt` of a C `int`, with this platform's numbers. */
  getOption(level: number, name: number): number;
  /** `getsockopt` of up to `length` bytes, at most 1,024. */
  getOption(level: number, name: number, length: number): Buffer;
}

/** The process at the other end of a Unix socket, as it was when it connected. */
export interface PeerCredentials {
  /** Its process id. On macOS, 0 once it has closed its end. */
  readonly pid: number;
  /** Its effective user id. */
  readonly uid: number;
  /** Its effective group id. */
  readonly gid: number;
}

/** A TCP or Unix stream connection. It reads Buffers, and writes bytes, strings and file regions. */
export interface SocketChannel extends NetworkChannel {
  /** Bytes taken from the socket. */
  readonly bytesRead: number;
  /** Bytes that the kernel has accepted. */
  readonly bytesWritten: number;
  /** What counts towards the water marks: queued bytes, and 96 for each write. */
  readonly pendingWriteBytes: number;
  /**
   * Hands the connection to another loop, with its undecoded and unsent bytes. There the export is
   * called as `(channel, data)`; here the channel ends as if it had closed. Decoding stops at once.
   * A connection that cannot move is refused, and stays usable.
   */
  moveTo(loop: RemoteLoop, initChannel: ModuleRef): Promise<RemoteChannel>;
  /** Who is at the other end of a Unix socket. Throws `ERR_UNSUPPORTED` for TCP. */
  peerCredentials(): PeerCredentials;
  /**
   * The address that was given to `connect`, names unresolved.
   * @internal
   */
  readonly connectAddress: Address | undefined;
  /**
   * Counts bytes that a handler holds towards the water marks. A negative number releases them.
   * @internal
   */
  holdBytes(delta: number): void;
}

/** A listener. `autoRead = false` pauses accepting. Closing it leaves its connections open. */
export interface ServerChannel extends NetworkChannel {
  /** The address that it listens on, with the port that the kernel chose. */
  readonly localAddress: SocketAddress;
  /** Connections that it accepted and that are still open. */
  readonly connections: number;
}

/** What a datagram channel reads. */
export interface Datagram {
  /** The payload, which may be empty. */
  readonly data: Buffer;
  /** The sender. */
  readonly address: SocketAddress;
}

/** What a datagram channel writes. A connected one also takes bare bytes or a string. */
export interface OutboundDatagram {
  /** The payload. A string is sent as UTF-8. */
  readonly data: Uint8Array | string;
  /** The receiver. Default: the peer of a connected channel. */
  readonly address?: InetAddress;
}

/** A UDP socket, bound or connected. An error does not close it. */
export interface DatagramChannel extends NetworkChannel {
  /** Its handlers. The first one reads `Datagram`s. */
  readonly pipeline: PipelineChain<Datagram> & Channel['pipeline'];
  /** The address that it is bound to. */
  readonly localAddress: SocketAddress;
  /** Joins a multicast group, on the interface with address `via` (IPv6: `'::%name'`) or any. */
  joinGroup(group: string, via?: string): void;
  /** Leaves a multicast group. */
  leaveGroup(group: string, via?: string): void;
  /** Chooses the interface that multicast datagrams leave by, named as for `joinGroup`. */
  setMulticastInterface(via: string): void;
}
