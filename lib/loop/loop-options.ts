import type { SelectorOptions } from '../selector/selector.js';
import {
  checkBoolean,
  checkFunction,
  checkInteger,
  checkNumber,
  checkOneOf,
  checkOptions,
} from '../util/checks.js';

/**
 * Chooses, after each turn, how the next one selects: `'select'` may sleep and `'selectNow'` does
 * not. The loop never sleeps while tasks wait. Always answering `'selectNow'` is a busy wait.
 */
export type SelectStrategy = (hasTasks: boolean) => 'select' | 'selectNow';

/** Options of a `NioEventLoop`. */
export interface LoopOptions extends SelectorOptions {
  /** Where the thread sleeps: in libuv (`'guest'`, the default) or in the selector (`'host'`). */
  driver?: 'guest' | 'host';
  /** The percentage of a turn that goes to I/O when tasks compete, from 1 to 100. Default: 50. */
  ioRatio?: number;
  /** The most tasks that may wait, and separately tail tasks. At least 16. Default: 2³¹ − 1. */
  maxPendingTasks?: number;
  /** Default: `'selectNow'` only when tasks wait. */
  selectStrategy?: SelectStrategy;
  /** Whether to batch through io_uring where it works. Default: true unless `NIOLOOP_IO_URING=0`. */
  ioUring?: boolean;
}

/** Options of `shutdownGracefully`. */
export interface ShutdownOptions {
  /** Go on until no task has run for this many milliseconds. Default: 0. */
  quietPeriod?: number;
  /** Milliseconds after which channels that are still draining are aborted. Default: 15,000. */
  timeout?: number;
}

/** `LoopOptions`, checked and with their defaults. */
export type LoopConfig = Required<Omit<LoopOptions, 'rebuildThreshold' | 'selectStrategy'>> &
  LoopOptions;

/** Netty's floor. */
const FEWEST_PENDING_TASKS = 16;

/** Checks a user's options and fills in the defaults. */
export function resolveLoopOptions(options: LoopOptions): LoopConfig {
  const {
    driver = 'guest',
    ioRatio = 50,
    maxPendingTasks = 2 ** 31 - 1,
    ioUring = true,
    rebuildThreshold,
    selectStrategy,
  } = checkOptions('options', options, [
    'driver',
    'ioRatio',
    'rebuildThreshold',
    'maxPendingTasks',
    'selectStrategy',
    'ioUring',
  ]);
  if (selectStrategy !== undefined) checkFunction('selectStrategy', selectStrategy);
  checkInteger('maxPendingTasks', maxPendingTasks, 1, Infinity);
  return {
    driver: checkOneOf('driver', driver, ['guest', 'host'] as const),
    ioRatio: checkInteger('ioRatio', ioRatio, 1, 100),
    maxPendingTasks: Math.max(maxPendingTasks, FEWEST_PENDING_TASKS),
    ioUring: checkBoolean('ioUring', ioUring) && process.env.NIOLOOP_IO_URING?.trim() !== '0',
    rebuildThreshold,
    selectStrategy,
  };
}

/** Checks a user's shutdown options and fills in the defaults. */
export function resolveShutdownOptions(options: ShutdownOptions): Required<ShutdownOptions> {
  checkOptions('options', options, ['quietPeriod', 'timeout']);
  const { quietPeriod = 0, timeout = 15_000 } = options;
  checkNumber('timeout', timeout);
  return { quietPeriod: checkNumber('quietPeriod', quietPeriod, 0, timeout), timeout };
}
