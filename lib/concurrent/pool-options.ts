import { availableParallelism } from 'node:os';
import type { ResourceLimits } from 'node:worker_threads';
import { checkResourceLimits, MAX_THREADS } from '../thread/loop-thread.js';
import { checkModule } from '../thread/module-ref.js';
import {
  checkInteger,
  checkNumber,
  checkOneOf,
  checkOptions,
  checkString,
} from '../util/checks.js';

/** What a pool does with a task that finds no idle thread, and whether idle threads expire. */
export type PoolType = 'fixed' | 'cached' | 'limited' | 'eager';

/** Options of a `ThreadPool`. */
export interface ThreadPoolOptions {
  /** The module whose exports the pool runs: an absolute path or a file URL. */
  module: string | URL;
  /** Default: `'fixed'`. */
  type?: PoolType;
  /** Threads that start before any task queues, and never expire. Default: 0. `'fixed'` ignores it. */
  coreThreads?: number;
  /** From 1 to 1,024. Default: the number of cores, or `coreThreads` if that is more. */
  maxThreads?: number;
  /** Tasks that may wait: 0 for direct hand-off, a number, or `Infinity`. Default: 65,536. */
  queueCapacity?: number;
  /** Milliseconds that a `'cached'` or `'eager'` thread may be idle. Default: 60,000. */
  keepAlive?: number;
  /** Names the pool and its threads, in errors and debuggers. Default: `'pool'`. */
  name?: string;
  /** Each thread's memory limits, as for a `Worker`. */
  resourceLimits?: ResourceLimits;
}

/** `ThreadPoolOptions`, checked and with their defaults. */
export interface PoolConfig extends Required<Omit<ThreadPoolOptions, 'resourceLimits'>> {
  module: string;
  /** Whether the pool starts every thread before it lets a task wait. */
  growsFirst: boolean;
  resourceLimits: ResourceLimits | undefined;
}

/** Checks a user's options and fills in the defaults. */
export function resolvePoolOptions(options: ThreadPoolOptions): PoolConfig {
  const {
    type = 'fixed',
    coreThreads = 0,
    queueCapacity = 65_536,
    keepAlive = 60_000,
    name = 'pool',
  } = checkOptions('options', options, [
    'module',
    'type',
    'coreThreads',
    'maxThreads',
    'queueCapacity',
    'keepAlive',
    'name',
    'resourceLimits',
  ]);
  checkInteger('coreThreads', coreThreads, 0, MAX_THREADS);
  const { maxThreads = Math.max(availableParallelism(), coreThreads) } = options;
  checkInteger('maxThreads', maxThreads, Math.max(coreThreads, 1), MAX_THREADS);
  const expires = checkOneOf('type', type, ['fixed', 'cached', 'limited', 'eager']) !== 'limited';
  checkNumber('keepAlive', keepAlive);
  // Waiting for the default queue to fill would leave every core but one unused.
  const isUnsized = options.coreThreads === undefined && options.queueCapacity === undefined;
  return {
    module: checkModule('module', options.module),
    type,
    coreThreads: type === 'fixed' ? maxThreads : coreThreads,
    maxThreads,
    growsFirst: type === 'eager' || isUnsized,
    queueCapacity: checkInteger('queueCapacity', queueCapacity, 0, Infinity),
    keepAlive: expires ? keepAlive : Infinity,
    name: checkString('name', name),
    resourceLimits: checkResourceLimits(options.resourceLimits),
  };
}
