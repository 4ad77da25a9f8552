import {
  checkBoolean,
  checkInteger,
  checkNumber,
  checkOptions,
  checkSignal,
} from '../../util/checks.js';

/** The most permits a semaphore holds, and the highest count of a latch. */
export const MAX_COUNT = 2 ** 31 - 1;

const MOST_THREADS = 4096;
const MOST_WAITERS = 1_000_000;

/** Limits that every synchroniser has. A call that would exceed one gets `ERR_SYNC_LIMIT`. */
export interface SyncLimits {
  /** Threads that may wait for it or hold it at one time. Default 128, at most 4096. */
  maxThreads?: number;
  /** Promise-form waits that each thread may have pending. Default, and at most, 1,000,000. */
  maxWaiters?: number;
}

/** Options of a lock or a semaphore. */
export interface SyncOptions extends SyncLimits {
  /** Serve callers strictly in order of arrival. Default false, which is faster. */
  fair?: boolean;
}

/** Options of a promise-form wait. */
export interface WaitOptions {
  /** Ends the wait with `ABORT_ERR`. It has no effect once the wait has succeeded. */
  signal?: AbortSignal;
}

/** Checks `options` and fills in the defaults. */
export function settingsOf(options: SyncOptions): Required<SyncOptions> {
  checkOptions('options', options, ['fair', 'maxThreads', 'maxWaiters']);
  const { fair = false, maxThreads = 128, maxWaiters = MOST_WAITERS } = options;
  return {
    fair: checkBoolean('fair', fair),
    maxThreads: checkInteger('maxThreads', maxThreads, 1, MOST_THREADS),
    maxWaiters: checkInteger('maxWaiters', maxWaiters, 1, MOST_WAITERS),
  };
}

/** Checks `options` and returns its signal. */
export function signalOf(options: WaitOptions): AbortSignal | undefined {
  return checkSignal('signal', checkOptions('options', options, ['signal']).signal);
}

/** Returns `timeout` if it is a number from 0 to Infinity. */
export function checkTimeout(timeout: number): number {
  return checkNumber('timeout', timeout);
}
