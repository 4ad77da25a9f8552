export type { GroupStats } from './group-stats.js';
export { NioEventLoopGroup } from './nio-event-loop-group.js';
export type { GroupOptions, WorkerExitEvent } from './nio-event-loop-group.js';
export { RemoteLoopGroup } from './remote-loop-group.js';
export type { BroadcastOptions, GroupHandle } from './remote-loop-group.js';
