export { Bootstrap } from './bootstrap.js';
export type { BootstrapOptions, ConnectOptions } from './bootstrap.js';
export type * from './channel-options.js';
export type * from './channel-types.js';
export { ServerBootstrap } from './server-bootstrap.js';
export type { ListeningDescriptor, ServerBootstrapOptions } from './server-bootstrap.js';
export type { SocketOptionValues } from './socket-options.js';
export { DatagramBootstrap } from './datagram-bootstrap.js';
export type { DatagramBootstrapOptions } from './datagram-bootstrap.js';
