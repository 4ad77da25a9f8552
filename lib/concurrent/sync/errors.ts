import { NioloopError } from '../../util/errors.js';

/** `ERR_NOT_OWNER`: a lock was released, or its condition used, by code that does not hold it. */
export class NotOwnerError extends NioloopError {
  constructor(message: string) {
    super('ERR_NOT_OWNER', message);
  }
}

/** `ERR_DEADLOCK`: the call would wait for something that cannot happen until it returns. */
export class DeadlockError extends NioloopError {
  constructor(message: string) {
    super('ERR_DEADLOCK', message);
  }
}

/** `ERR_LOCK_ABANDONED`: a thread died holding the lock, so what it guards may be half changed. */
export class LockAbandonedError extends NioloopError {
  constructor() {
    super('ERR_LOCK_ABANDONED', 'A thread died holding the lock; recover() makes it usable again');
  }
}

/** `ERR_SYNC_LIMIT`: the call would exceed `maxThreads`, `maxWaiters` or the most permits. */
export class SyncLimitError extends NioloopError {
  constructor(message: string) {
    super('ERR_SYNC_LIMIT', message);
  }
}
