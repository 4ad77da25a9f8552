import type { Channel } from '../pipeline/channel.js';
import { NioloopError } from '../util/errors.js';

/** `ERR_READ_TIMEOUT`: nothing arrived within a `ReadTimeoutHandler`'s timeout. */
export class ReadTimeoutError extends NioloopError {
  constructor(timeout: number) {
    super('ERR_READ_TIMEOUT', `Nothing was read for ${timeout} ms`);
  }
}

/** `ERR_WRITE_TIMEOUT`: a write outlasted a `WriteTimeoutHandler`'s timeout. */
export class WriteTimeoutError extends NioloopError {
  constructor(timeout: number) {
    super('ERR_WRITE_TIMEOUT', `A write did not finish within ${timeout} ms`);
  }
}

/** `ERR_CHANNEL_GROUP`: an operation failed on some members. The others were not affected. */
export class ChannelGroupError extends NioloopError {
  /** Each member that failed, with its error. */
  readonly failures: ReadonlyMap<Channel, Error>;

  constructor(failures: ReadonlyMap<Channel, Error>, attempted: number) {
    const [cause] = failures.values();
    const message = `${failures.size} of ${attempted} channels failed; the first: ${cause.message}`;
    super('ERR_CHANNEL_GROUP', message, { cause });
    this.failures = failures;
  }
}
