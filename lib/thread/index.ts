export type { ModuleRef } from './module-ref.js';
export { RemoteChannel } from './remote-channel.js';
export { RemoteLoop } from './remote-loop.js';
export type { LoopHandle, RemoteScheduledTask, TaskRef } from './remote-loop.js';
