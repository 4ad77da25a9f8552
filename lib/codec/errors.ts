import { NioloopError } from '../util/errors.js';
import { toError } from '../util/to-error.js';

/** `ERR_DECODER`: a decoder threw; `cause` is what it threw. The base of every decoding error. */
export class DecoderError extends NioloopError {
  constructor(message: string, options?: ErrorOptions) {
    super('ERR_DECODER', message, options);
  }
}

/** `ERR_FRAME_TOO_LONG`: the peer sent a frame over a decoder's limit. */
export class TooLongFrameError extends DecoderError {
  override readonly code: string = 'ERR_FRAME_TOO_LONG';
  /** The limit that was passed, in bytes. */
  readonly limit: number;

  constructor(message: string, limit: number) {
    super(message);
    this.limit = limit;
  }
}

/** `ERR_FRAME_CORRUPT`: the peer sent bytes that the protocol does not allow. */
export class CorruptedFrameError extends DecoderError {
  override readonly code: string = 'ERR_FRAME_CORRUPT';
}

/** `ERR_ENCODER`: a message could not be encoded, and no part of it was written. */
export class EncoderError extends NioloopError {
  constructor(message: string, options?: ErrorOptions) {
    super('ERR_ENCODER', message, options);
  }
}

/** The error for `what` having passed the limit that `option` sets. */
export function tooLong(what: string, option: string, limit: number): TooLongFrameError {
  return new TooLongFrameError(`${what} is longer than ${option} (${limit} bytes)`, limit);
}

/** What a codec's subclass threw, as an error of `type`. */
export function wrapThrown(
  type: typeof DecoderError | typeof EncoderError,
  codec: object,
  thrown: unknown,
): Error {
  if (thrown instanceof type) return thrown;
  const cause = toError(thrown);
  return new type(`${codec.constructor.name} threw: ${cause.message}`, { cause });
}
