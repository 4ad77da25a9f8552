import type { LoopStats } from '../loop/loop-stats.js';
import { NioEventLoop } from '../loop/nio-event-loop.js';

/** The sum of a group's `LoopStats`. A thread that died has taken its counts with it. */
export interface GroupStats extends LoopStats {
  /** The threads that answered. */
  threads: number;
  /** Each of their own figures. */
  loops: LoopStats[];
}

/** Runs on each of the group's threads. */
export function statsOfThisLoop(): LoopStats {
  return NioEventLoop.current().stats();
}

/** Adds up the loops' figures. `utilization` is their mean, and `ioUring` true if all use it. */
export function sumStats(loops: LoopStats[]): GroupStats {
  const sum = (name: Exclude<keyof LoopStats, 'ioUring'>): number =>
    loops.reduce((total, loop) => total + loop[name], 0);
  return {
    iterations: sum('iterations'),
    prematureSelects: sum('prematureSelects'),
    selectorRebuilds: sum('selectorRebuilds'),
    channels: sum('channels'),
    pendingTasks: sum('pendingTasks'),
    scheduledTasks: sum('scheduledTasks'),
    completedTasks: sum('completedTasks'),
    bytesRead: sum('bytesRead'),
    bytesWritten: sum('bytesWritten'),
    messagesRead: sum('messagesRead'),
    messagesWritten: sum('messagesWritten'),
    activeTime: sum('activeTime'),
    idleTime: sum('idleTime'),
    utilization: sum('utilization') / Math.max(loops.length, 1),
    ioUring: loops.length > 0 && loops.every((loop) => loop.ioUring),
    threads: loops.length,
    loops,
  };
}
