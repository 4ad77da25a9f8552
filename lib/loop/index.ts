export type { EventLoop, ScheduledTask, Task } from './event-loop.js';
export type { LoopOptions, SelectStrategy, ShutdownOptions } from './loop-options.js';
export type { LoopStats, TrafficStats } from './loop-stats.js';
export { NioEventLoop } from './nio-event-loop.js';
export type { NioTask } from './nio-task.js';
export type { SingleThreadExecutor } from './single-thread-executor.js';
