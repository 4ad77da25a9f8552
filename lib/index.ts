export * from './codec/index.js';
export * from './handler/index.js';
export type { EventLoop, ScheduledTask, Task } from './loop/event-loop.js';
export * from './pipeline/index.js';
export * from './stream/index.js';
export * from './timer/index.js';
export * from './tls/index.js';
export {
  AbortError,
  ChannelClosedError,
  IllegalStateError,
  NioloopError,
  OutboundOverflowError,
  RejectedExecutionError,
  UnsupportedError,
} from './util/errors.js';
