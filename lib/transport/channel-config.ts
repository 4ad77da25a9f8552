import type { LookupFunction } from 'node:net';
import type { Address } from '../pipeline/address.js';
import {
  checkBoolean,
  checkFunction,
  checkInteger,
  checkNumber,
  checkOneOf,
  checkOptions,
} from '../util/checks.js';
import { checkAddress } from './address-slot.js';
import type {
  ChannelOptions,
  DatagramChannelOptions,
  ServerChannelOptions,
  SocketChannelOptions,
  TransferOptions,
} from './channel-options.js';
import { type OptionName, prepareOption, type SocketSetting } from './socket-options.js';

/** Options, checked and with their defaults. Every channel of a bootstrap shares one. */
export interface ChannelConfig {
  readonly autoRead: boolean;
  readonly slowHandlerThreshold: number;
  readonly lookup: LookupFunction | undefined;
  /** The socket options to set on each new socket. */
  readonly settings: readonly SocketSetting[];
  readonly maxPendingWriteBytes?: number;
}

/** The configuration of a channel that carries data. A timeout of Infinity is none. */
export interface TransferConfig extends ChannelConfig {
  readonly lowWaterMark: number;
  readonly highWaterMark: number;
  readonly maxPendingWriteBytes: number;
  readonly borrowsReads: boolean;
  readonly closeTimeout: number;
  readonly localAddress: Address | undefined;
}

/** The configuration of a connection. */
export interface SocketConfig extends TransferConfig {
  readonly allowHalfOpen: boolean;
  readonly readBackpressure: boolean;
  readonly connectTimeout: number;
  readonly connectAttemptDelay: number;
  /** Apart from `settings`, since an accepted socket may have inherited it. */
  readonly noDelay: SocketSetting;
  readonly setsLinger: boolean;
}

/** The configuration of a listener. */
export interface ServerConfig extends ChannelConfig {
  readonly backlog: number;
  readonly maxConnections: number;
  readonly reusePort: boolean;
  /** Apart from `settings`, since macOS takes it only from a socket that listens already. */
  readonly fastOpen: SocketSetting | undefined;
}

const KIB = 1024;
/** Kernels cut it down to their own maximum. */
const LARGEST_BACKLOG = 65535;
const FAST_OPEN_QUEUE = 256;

const BUFFERS = ['sendBufferSize', 'receiveBufferSize', 'tos'] as const;
const BINDING = ['reuseAddress', 'reusePort', 'ipv6Only'] as const;
const KEEP_ALIVE = ['keepAlive', 'keepAliveIdle', 'keepAliveInterval', 'keepAliveCount'] as const;
const TCP = [...KEEP_ALIVE, 'quickAck', 'linger', 'userTimeout', 'reuseAddress'] as const;
const UDP = [...BINDING, 'broadcast', 'multicastTtl', 'multicastLoopback'] as const;
const COMMON = ['autoRead', 'slowHandlerThreshold', 'lookup', ...BUFFERS] as const;
const TRANSFER = [
  ...COMMON,
  'lowWaterMark',
  'highWaterMark',
  'maxPendingWriteBytes',
  'readBuffers',
  'closeTimeout',
  'localAddress',
] as const;

function timeout(name: string, value: number = 30_000): number {
  return checkNumber(name, value) === 0 ? Infinity : value;
}

function channelConfig(
  options: ChannelOptions,
  socketOptions: Partial<Record<OptionName, unknown>>,
  names: readonly OptionName[],
): ChannelConfig {
  const { autoRead = true, slowHandlerThreshold = 0, lookup } = options;
  const given = [...BUFFERS, ...names].filter((name) => socketOptions[name] !== undefined);
  return {
    autoRead: checkBoolean('autoRead', autoRead),
    slowHandlerThreshold: checkNumber('slowHandlerThreshold', slowHandlerThreshold),
    lookup: lookup === undefined ? undefined : checkFunction('lookup', lookup),
    settings: given.map((name) => prepareOption(name, socketOptions[name])),
  };
}

function transferConfig(
  options: TransferOptions & { localAddress?: Address },
): Omit<TransferConfig, 'autoRead' | 'slowHandlerThreshold' | 'lookup' | 'settings'> {
  const { lowWaterMark: low, highWaterMark: high, localAddress: local } = options;
  const { maxPendingWriteBytes: cap = 256 * KIB * KIB, readBuffers = 'owned' } = options;
  if (low !== undefined) checkInteger('lowWaterMark', low);
  const defaultHigh = low === undefined || low <= 64 * KIB ? 64 * KIB : 2 * low;
  const highWaterMark = checkInteger('highWaterMark', high ?? defaultHigh, low ?? 0);
  return {
    highWaterMark,
    lowWaterMark: low ?? Math.min(32 * KIB, Math.ceil(highWaterMark / 2)),
    maxPendingWriteBytes: checkInteger('maxPendingWriteBytes', cap, 0, Infinity),
    borrowsReads: checkOneOf('readBuffers', readBuffers, ['owned', 'borrowed']) === 'borrowed',
    closeTimeout: timeout('closeTimeout', options.closeTimeout),
    localAddress: local === undefined ? undefined : checkAddress('localAddress', local, 0),
  };
}

/** Checks a client's `options`, or a server's `childOptions`. */
export function socketConfig(options: SocketChannelOptions, accepted: boolean): SocketConfig {
  checkOptions(accepted ? 'childOptions' : 'options', options, [
    ...TRANSFER,
    ...TCP,
    'noDelay',
    'allowHalfOpen',
    'readBackpressure',
    'connectTimeout',
    'connectAttemptDelay',
    'fastOpen',
  ]);
  const { allowHalfOpen = false, readBackpressure = accepted, fastOpen = false } = options;
  const fastOpenConnect = (checkBoolean('fastOpen', fastOpen) && !accepted) || undefined;
  // Tuning the probes is asking for them.
  const tuned = KEEP_ALIVE.some((name) => options[name] !== undefined) || undefined;
  const values = { ...options, keepAlive: options.keepAlive ?? tuned, fastOpenConnect };
  return {
    ...channelConfig(options, values, [...TCP, 'fastOpenConnect']),
    ...transferConfig(options),
    allowHalfOpen: checkBoolean('allowHalfOpen', allowHalfOpen),
    readBackpressure: checkBoolean('readBackpressure', readBackpressure),
    connectTimeout: timeout('connectTimeout', options.connectTimeout),
    connectAttemptDelay: checkNumber('connectAttemptDelay', options.connectAttemptDelay ?? 250, 10),
    noDelay: prepareOption('noDelay', options.noDelay ?? true),
    setsLinger: options.linger !== undefined,
  };
}

/** Checks a server's `options`. */
export function serverConfig(options: ServerChannelOptions): ServerConfig {
  const known = [...COMMON, ...BINDING, 'backlog', 'maxConnections', 'fastOpen'] as const;
  const { backlog = LARGEST_BACKLOG, maxConnections = Infinity } = checkOptions(
    'options',
    options,
    known,
  );
  const { reuseAddress = true, reusePort = false, ipv6Only = false, fastOpen } = options;
  const queue = fastOpen === true ? FAST_OPEN_QUEUE : fastOpen === false ? undefined : fastOpen;
  const values = { ...options, reuseAddress, ipv6Only };
  return {
    ...channelConfig(options, values, BINDING),
    fastOpen: queue === undefined ? undefined : prepareOption('fastOpen', queue),
    backlog: checkInteger('backlog', backlog, 0, 2 ** 31 - 1),
    maxConnections: checkInteger('maxConnections', maxConnections, 1, Infinity),
    reusePort,
  };
}

/** Checks a datagram channel's `options`. */
export function datagramConfig(options: DatagramChannelOptions): TransferConfig {
  const { ipv6Only = false } = checkOptions('options', options, [...TRANSFER, ...UDP]);
  return { ...channelConfig(options, { ...options, ipv6Only }, UDP), ...transferConfig(options) };
}
