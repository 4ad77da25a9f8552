import { addon } from '../native/addon.js';
import { check, systemError } from '../native/system-error.js';
import type { SocketAddress } from '../pipeline/address.js';
import { checkBoolean, checkInteger, checkOneOf } from '../util/checks.js';
import { UnsupportedError } from '../util/errors.js';

/** The socket options that have a name. Times are milliseconds, rounded up to what the kernel keeps. */
export interface SocketOptionValues {
  /** Send small writes at once (`TCP_NODELAY`). Default: true. A Unix socket ignores it. */
  noDelay: boolean;
  /** Probe an idle peer (`SO_KEEPALIVE`). */
  keepAlive: boolean;
  /** Silence before the first probe. */
  keepAliveIdle: number;
  /** Time between probes. */
  keepAliveInterval: number;
  /** Unanswered probes that end the connection. */
  keepAliveCount: number;
  /** How long sent bytes may stay unacknowledged (`TCP_USER_TIMEOUT`). Linux only. */
  userTimeout: number;
  /** Acknowledge at once (`TCP_QUICKACK`), until the kernel decides otherwise. Linux only. */
  quickAck: boolean;
  /** `close()` waits up to this long for every byte to be acknowledged. 0 ends with a reset; -1 is off. */
  linger: number;
  /** The type-of-service byte, or IPv6's traffic class. */
  tos: number;
  /** `SO_SNDBUF`, in bytes. Linux doubles it. */
  sendBufferSize: number;
  /** `SO_RCVBUF`, in bytes. Linux doubles it. */
  receiveBufferSize: number;
  /** `SO_REUSEADDR`. Default: true for TCP listeners. */
  reuseAddress: boolean;
  /** `SO_REUSEPORT`. Linux spreads connections over the sockets that share a port; macOS does not. */
  reusePort: boolean;
  /** Refuse IPv4 on an IPv6 socket. Default: false. */
  ipv6Only: boolean;
  /** Allow datagrams to a broadcast address. */
  broadcast: boolean;
  /** The hops that a multicast datagram may make. */
  multicastTtl: number;
  /** Whether this host receives its own multicast datagrams. */
  multicastLoopback: boolean;
}

type Family = SocketAddress['family'];
type Value = number | boolean;

/** Includes the two forms of `fastOpen`, which mean something only at `listen` or `connect`. */
export type OptionName = keyof SocketOptionValues | 'fastOpen' | 'fastOpenConnect';

/** An option that has been checked, to be set on each socket that is made. */
export type SocketSetting = (fd: number, family: Family) => void;

interface Codec {
  encode(name: string, value: unknown): number[];
  decode(words: Int32Array): Value;
}

const INT_MAX = 2 ** 31 - 1;
const IS_MACOS = process.platform === 'darwin';
/** macOS keeps the time as hundredths of a second, in 16 bits. */
const LONGEST_LINGER = IS_MACOS ? 327_000 : 32_767_000;

const flag: Codec = {
  encode: (name, value) => [Number(checkBoolean(name, value))],
  decode: ([word]) => word !== 0,
};
const integer = (min: number, max: number): Codec => ({
  encode: (name, value) => [checkInteger(name, value, min, max)],
  decode: ([word]) => word,
});
const seconds: Codec = {
  encode: (name, value) => [Math.ceil(checkInteger(name, value, 1, 32_767_000) / 1000)],
  decode: ([word]) => word * 1000,
};
const linger: Codec = {
  encode(name, value) {
    const time = checkInteger(name, value, -1, LONGEST_LINGER);
    return time < 0 ? [0, 0] : [1, Math.ceil(time / 1000)];
  },
  decode: ([on, time]) => (on === 0 ? -1 : time * 1000),
};
/** macOS has only on and off, where Linux has the length of a queue. */
const fastOpen: Codec = {
  encode: (name, value) => [
    Math.min(checkInteger(name, value, 0, INT_MAX), IS_MACOS ? 1 : INT_MAX),
  ],
  decode: ([word]) => word,
};

const CODECS: Record<OptionName, Codec> = {
  noDelay: flag,
  keepAlive: flag,
  keepAliveIdle: seconds,
  keepAliveInterval: seconds,
  keepAliveCount: integer(1, 127),
  userTimeout: integer(0, INT_MAX),
  quickAck: flag,
  linger,
  tos: integer(0, 255),
  sendBufferSize: integer(1, INT_MAX),
  receiveBufferSize: integer(1, INT_MAX),
  reuseAddress: flag,
  reusePort: flag,
  ipv6Only: flag,
  broadcast: flag,
  multicastTtl: integer(0, 255),
  multicastLoopback: flag,
  fastOpen,
  fastOpenConnect: flag,
};

const PUBLIC_NAMES = Object.keys(CODECS).filter((name) => !name.startsWith('fastOpen'));

/** The level and number of an option, or undefined if this family has no use for it. */
function locate(name: OptionName, family: Family): [level: number, number: number] | undefined {
  if (name === 'ipv6Only' && family !== 'IPv6') return undefined;
  if ((name === 'noDelay' || name === 'reuseAddress') && family === 'Unix') return undefined;
  const forIpv6 = family === 'IPv6' ? addon.socketFindOption(`${name}6`) : [];
  const found = forIpv6.length === 2 ? forIpv6 : addon.socketFindOption(name);
  if (found.length === 2) return found as [number, number];
  throw new UnsupportedError(`The socket option ${name} does not exist on ${process.platform}`);
}

/** Returns `name` if users may set and get that option on an open channel. */
export function checkOptionName(name: unknown): OptionName {
  return checkOneOf('name', name, PUBLIC_NAMES) as OptionName;
}

/** Checks a value, and that the platform has the option. */
export function prepareOption(name: OptionName, value: unknown): SocketSetting {
  const bytes = new Uint8Array(Int32Array.from(CODECS[name].encode(name, value)).buffer);
  const places = {
    IPv4: locate(name, 'IPv4'),
    IPv6: locate(name, 'IPv6'),
    Unix: locate(name, 'Unix'),
  };
  return (fd, family) => {
    const place = places[family];
    const result = place === undefined ? 0 : addon.socketSetOption(fd, place[0], place[1], bytes);
    if (result >= 0) return;
    const error = systemError(result, 'setsockopt');
    error.message += ` (${name})`;
    throw error;
  };
}

/** An option's present value. One that the family has no use for is false. */
export function readOption(fd: number, family: Family, name: OptionName): Value {
  const place = locate(name, family);
  if (place === undefined) return false;
  const words = new Int32Array(2);
  const bytes = new Uint8Array(words.buffer, 0, name === 'linger' ? 8 : 4);
  check(addon.socketGetOption(fd, place[0], place[1], bytes), 'getsockopt');
  return CODECS[name].decode(words);
}
