export {
  type AcquireOptions,
  type ChannelLease,
  ChannelPool,
  type ChannelPoolStats,
} from './channel-pool.js';
export { AcquireTimeoutError } from './errors.js';
export type { ChannelPoolOptions, Connector } from './pool-options.js';
