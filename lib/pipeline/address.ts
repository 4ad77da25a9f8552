/** A host and port to bind or connect to. */
export interface InetAddress {
  /** A name or an IP address. Default: every interface for `bind`, `localhost` for `connect`. */
  host?: string;
  /** 0 lets the kernel choose, when binding. */
  port: number;
}

/** A Unix socket. On Linux, a path that starts with `\0` is a name in the abstract namespace. */
export interface UnixAddress {
  /** The socket's file, or its abstract name. */
  path: string;
}

/** Where to bind or connect. */
export type Address = InetAddress | UnixAddress;

/**
 * One end of a socket, as the kernel reports it; usable as an `Address`. A Unix socket has a
 * `path` (empty if unnamed), an empty `host` and a `port` of 0.
 */
export interface SocketAddress {
  /** The kind of address. */
  readonly family: 'IPv4' | 'IPv6' | 'Unix';
  /** An IP address, never a name. */
  readonly host: string;
  /** The TCP or UDP port. */
  readonly port: number;
  /** Present only for a Unix socket. */
  readonly path?: string;
}

/** `host:port`, `[host]:port` or the path, for messages. */
export function formatAddress(address: Address | SocketAddress): string {
  if ('path' in address && address.path !== undefined) return address.path.replace(/^\0/, '@');
  const { host = '', port } = address as InetAddress;
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}
