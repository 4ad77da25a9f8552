export type { Address, InetAddress, SocketAddress, UnixAddress } from './address.js';
export type * from './channel.js';
export type { ChannelHandle } from './channel-handle.js';
export { ChannelPipelineError } from './errors.js';
export { ChannelInputShutdownEvent, ChannelOutputShutdownEvent } from './events.js';
export { FileRegion, FileTruncatedError } from './file-region.js';
