import type { EventLoop } from '../loop/event-loop.js';
import { loopOrCurrent } from '../loop/loop-or-current.js';
import type { Address } from '../pipeline/address.js';
import type { Channel } from '../pipeline/channel.js';
import {
  checkFunction,
  checkInteger,
  checkNumber,
  checkOptions,
  invalidType,
} from '../util/checks.js';

/** What a pool connects with: a `Bootstrap`, or an object that also does a handshake or a login. */
export interface Connector<C extends Channel> {
  /** It should give up when `signal` fires: its place in the pool is taken until it settles. */
  connect(address: Address, options: { signal: AbortSignal }): Promise<C>;
}

/** The options of a `ChannelPool`. */
export interface ChannelPoolOptions<C extends Channel = Channel> {
  /** Makes the connections. */
  bootstrap: Connector<C>;
  /** Where they go. */
  address: Address;
  /** The most channels that are open or connecting at once. */
  maxConnections: number;
  /** The most callers that may wait; one more gets `ERR_REJECTED_EXECUTION`. Default: 65,536. */
  maxPendingAcquires?: number;
  /** Milliseconds for a whole `acquire`: waiting, checking and connecting. Default: 0, no limit. */
  acquireTimeout?: number;
  /** Asked before an active channel is reused. False, a throw or a rejection discards it. */
  healthCheck?: (channel: C) => boolean | PromiseLike<boolean>;
  /** The loop that times `acquireTimeout`. Default: `NioEventLoop.current()`. */
  loop?: EventLoop;
}

/** Checks the options and fills in the defaults. @internal */
export function resolvePoolOptions<C extends Channel>(
  options: ChannelPoolOptions<C>,
): Required<ChannelPoolOptions<C>> {
  const {
    bootstrap,
    address,
    maxConnections,
    maxPendingAcquires = 65_536,
    acquireTimeout = 0,
    healthCheck = () => true,
    loop,
  } = checkOptions('options', options, [
    'bootstrap',
    'address',
    'maxConnections',
    'maxPendingAcquires',
    'acquireTimeout',
    'healthCheck',
    'loop',
  ]);
  if (typeof bootstrap?.connect !== 'function') {
    throw invalidType('bootstrap', 'a Bootstrap', bootstrap);
  }
  if (typeof address !== 'object' || address === null) {
    throw invalidType('address', '{ host, port } or { path }', address);
  }
  return {
    bootstrap,
    address,
    maxConnections: checkInteger('maxConnections', maxConnections, 1),
    maxPendingAcquires: checkInteger('maxPendingAcquires', maxPendingAcquires, 0, Infinity),
    acquireTimeout: checkNumber('acquireTimeout', acquireTimeout),
    healthCheck: checkFunction('healthCheck', healthCheck),
    loop: loopOrCurrent(loop),
  };
}
