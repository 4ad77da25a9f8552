export { type ChannelFilter, ChannelGroup, type ChannelGroupOptions } from './channel-group.js';
export { ChunkedWriteHandler } from './chunked-write-handler.js';
export { ChannelGroupError, ReadTimeoutError, WriteTimeoutError } from './errors.js';
export { FlowControlHandler } from './flow-control-handler.js';
export {
  type IdleState,
  IdleStateEvent,
  IdleStateHandler,
  type IdleStateOptions,
} from './idle-state-handler.js';
export { LoggingHandler, type LoggingOptions } from './logging-handler.js';
export {
  ReadTimeoutHandler,
  type TimeoutHandlerOptions,
  WriteTimeoutHandler,
} from './timeout-handlers.js';
