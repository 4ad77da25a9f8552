import type { SelectorStats } from '../selector/selector.js';

/** What a loop's channels have carried. */
export interface TrafficStats {
  /** Bytes taken from sockets. */
  bytesRead: number;
  /** Bytes that the kernel has accepted. */
  bytesWritten: number;
  /** Chunks and datagrams that entered pipelines. */
  messagesRead: number;
  /** Writes that reached a socket's queue. */
  messagesWritten: number;
}

/** A loop's state, and its counters since it was made. */
export interface LoopStats extends SelectorStats, TrafficStats {
  /** Turns of the loop. An idle loop makes none. */
  iterations: number;
  /** Open channels, listeners included. */
  channels: number;
  /** Tasks and tail tasks that wait for a turn. */
  pendingTasks: number;
  /** Tasks that wait for their time. */
  scheduledTasks: number;
  /** Tasks that have run, the library's own included. */
  completedTasks: number;
  /** Milliseconds that the loop's thread has been awake. */
  activeTime: number;
  /** Milliseconds that it has slept, under either driver. */
  idleTime: number;
  /** `activeTime` as a share of both, from 0 to 1. */
  utilization: number;
  /** Whether batches go through io_uring. */
  ioUring: boolean;
}
