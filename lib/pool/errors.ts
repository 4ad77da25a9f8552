import { NioloopError } from '../util/errors.js';

/** `ERR_ACQUIRE_TIMEOUT`: a `ChannelPool` had no channel to give within its `acquireTimeout`. */
export class AcquireTimeoutError extends NioloopError {
  constructor(timeout: number) {
    super('ERR_ACQUIRE_TIMEOUT', `No channel was acquired within acquireTimeout (${timeout} ms)`);
  }
}
