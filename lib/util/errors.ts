/** Base class of the library's own errors. `code` is stable across releases; the message is not. */
export class NioloopError extends Error {
  /** What went wrong, for programs to test. */
  readonly code: string;

  constructor(code: string, message: string, options?: ErrorOptions) {
    super(message, options);
    this.name = new.target.name;
    this.code = code;
  }
}

/** `ERR_CHANNEL_CLOSED`: the channel, or its output, closed before the operation could finish. */
export class ChannelClosedError extends NioloopError {
  constructor(message: string = 'The channel is closed', options?: ErrorOptions) {
    super('ERR_CHANNEL_CLOSED', message, options);
  }
}

/** `ERR_OUTBOUND_OVERFLOW`: a write found more than `maxPendingWriteBytes` already queued. */
export class OutboundOverflowError extends NioloopError {
  constructor(pendingBytes: number, limit: number) {
    super(
      'ERR_OUTBOUND_OVERFLOW',
      `${pendingBytes} bytes are waiting to be written, over maxPendingWriteBytes (${limit})`,
    );
  }
}

/** `ERR_REJECTED_EXECUTION`: a loop, timer or pool is full or has shut down. */
export class RejectedExecutionError extends NioloopError {
  constructor(message: string, options?: ErrorOptions) {
    super('ERR_REJECTED_EXECUTION', message, options);
  }
}

/** `ERR_ILLEGAL_STATE`: the call is not allowed in the object's present state. */
export class IllegalStateError extends NioloopError {
  constructor(message: string, options?: ErrorOptions) {
    super('ERR_ILLEGAL_STATE', message, options);
  }
}

/** `ERR_UNSUPPORTED`: this platform or this kind of channel lacks the feature. */
export class UnsupportedError extends NioloopError {
  constructor(message: string, options?: ErrorOptions) {
    super('ERR_UNSUPPORTED', message, options);
  }
}

/** `ABORT_ERR`, shaped like Node's own: an `AbortSignal` fired. `cause` is the signal's reason. */
export class AbortError extends NioloopError {
  constructor(signal: AbortSignal) {
    super('ABORT_ERR', 'The operation was aborted', { cause: signal.reason });
  }
}

/** The `code` of any thrown value, if it has one. */
export function codeOf(error: unknown): unknown {
  return (error as { code?: unknown } | null | undefined)?.code;
}

/** `ERR_WORKER_EXITED`: the thread that had the task died. `cause` is its uncaught error, if any. */
export class WorkerExitedError extends NioloopError {
  /** The thread's exit code. */
  readonly exitCode: number;

  constructor(name: string, exitCode: number, cause: Error | undefined) {
    const reason = cause === undefined ? '' : `: ${cause.message}`;
    super('ERR_WORKER_EXITED', `Thread ${name} exited with code ${exitCode}${reason}`, { cause });
    this.exitCode = exitCode;
  }
}
