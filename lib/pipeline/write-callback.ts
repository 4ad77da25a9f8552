import { isThenable } from '../util/promises.js';
import { toError } from '../util/to-error.js';
import type { WriteCallback } from './channel.js';
import type { PipelineOwner } from './pipeline-owner.js';

function reportRejection(owner: PipelineOwner, result: unknown): void {
  if (!isThenable(result)) return;
  result.then(undefined, (thrown) => owner.pipeline.fireExceptionCaught(toError(thrown)));
}

/** Calls a user's `done`. What it throws goes to `exceptionCaught`, not to whoever finished it. */
export function notify(owner: PipelineOwner, done: WriteCallback, error?: Error): void {
  try {
    const result: unknown = error === undefined ? done() : done(error);
    if (result !== undefined) reportRejection(owner, result);
  } catch (thrown) {
    owner.pipeline.fireExceptionCaught(toError(thrown));
  }
}

/**
 * Runs `write` with a stand-in for `done` that keeps the promise made to users, whatever a handler
 * does with it: one call, and none before `write` has returned.
 */
export function withGuardedCallback(
  owner: PipelineOwner,
  done: WriteCallback,
  write: (guarded: WriteCallback) => void,
): void {
  let writing = true;
  let called = false;
  write((error) => {
    if (called) return;
    called = true;
    if (writing) owner.later(() => notify(owner, done, error));
    else notify(owner, done, error);
  });
  writing = false;
}
