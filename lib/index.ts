export * from './codec/index.js';
export * from './group/index.js';
export * from './handler/index.js';
export * from './loop/index.js';
export type { SystemError } from './native/system-error.js';
export * from './pipeline/index.js';
export * from './selector/index.js';
export * from './pool/index.js';
export * from './stream/index.js';
export * from './thread/index.js';
export * from './timer/index.js';
export * from './tls/index.js';
export * from './transport/index.js';
export {
  AbortError,
  ChannelClosedError,
  IllegalStateError,
  NioloopError,
  OutboundOverflowError,
  RejectedExecutionError,
  UnsupportedError,
  WorkerExitedError,
} from './util/errors.js';
export type { Handle } from './util/handle.js';
