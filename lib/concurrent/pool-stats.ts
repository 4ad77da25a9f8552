import { RejectedExecutionError } from '../util/errors.js';
import type { PoolType } from './pool-options.js';

/** A pool's state, and its counters since it was made. */
export interface PoolStats {
  /** The pool's name. */
  name: string;
  /** Its policy. */
  type: PoolType;
  /** Threads that exist, or are starting. */
  threads: number;
  /** Threads that do not expire. */
  coreThreads: number;
  /** The most threads that it may have. */
  maxThreads: number;
  /** The most threads that it has had. */
  largestThreads: number;
  /** Tasks that are running. */
  active: number;
  /** Tasks that wait for a thread. */
  queued: number;
  /** The most that may wait. */
  queueCapacity: number;
  /** Tasks that have ended on a thread, well or badly. */
  completed: number;
  /** Tasks that were refused. */
  rejected: number;
}

/** `ERR_REJECTED_EXECUTION` from a pool that is full or has shut down. */
export class PoolRejectionError extends RejectedExecutionError {
  /** The pool as it was then. */
  readonly report: PoolStats;

  constructor(reason: string, report: PoolStats) {
    const { name, type, threads, coreThreads, maxThreads, largestThreads } = report;
    const { active, queued, queueCapacity, completed } = report;
    super(
      `Thread pool ${name} ${reason}: ${type}, ${threads} threads (core ${coreThreads}, ` +
        `max ${maxThreads}, largest ${largestThreads}), active ${active}, ` +
        `queued ${queued} of ${queueCapacity}, completed ${completed}`,
    );
    this.report = report;
  }
}
