import { isThenable } from './promises.js';
import { toError } from './to-error.js';
import { warn } from './warn.js';

/** Reports what a task threw, as a process warning. */
export function reportTaskError(error: unknown): void {
  warn('NIOLOOP_TASK_ERROR', 'A task threw', toError(error));
}

/**
 * Runs a user's task so that neither a throw nor a rejection reaches the caller.
 * Returns false if it threw.
 */
export function runTask(task: () => unknown): boolean {
  try {
    const result = task();
    if (result !== undefined && isThenable(result)) result.then(undefined, reportTaskError);
    return true;
  } catch (error) {
    reportTaskError(error);
    return false;
  }
}
