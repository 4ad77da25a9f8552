import type { Address } from './address.js';
import type { Channel, WriteCallback } from './channel.js';
import type { Payload } from './file-region.js';

/** What lies beyond the two ends of a pipeline: Netty's `Channel.Unsafe`, and its tail handler. */
export interface PipelineOwner extends Channel {
  /** Milliseconds that one handler call may take before a warning; 0 turns the watch off. */
  readonly slowHandlerThreshold: number;
  /** Whether `exceptionCaught` is being told of a failed write. */
  readonly isReportingWrite: boolean;

  /** Never throws, and never calls `done` before it returns. */
  doWrite(message: unknown, done: WriteCallback | undefined): void;
  /** The short way for `ctx.writePrefixed`. Where it does not apply, it does nothing and says so. */
  tryWritePrefixed(prefix: number, width: number, message: Payload, done?: WriteCallback): boolean;
  doFlush(): void;
  doRead(): void;
  doConnect(address: Address): Promise<void>;
  doShutdownOutput(): Promise<void>;
  doClose(): Promise<void>;

  unhandledMessage(message: unknown): void;
  unhandledUserEvent(event: unknown): void;
  unhandledError(error: Error): void;
  /** The end of input has passed every handler. */
  inputEnded(): void;
  /** An `async` handler has settled, or the handlers have changed. */
  handlersChanged(): void;

  /**
   * Reports a failed write to `done`, later, or else to `exceptionCaught`. A retort is a write that
   * was made during such a report. Its failure skips the handlers, which would answer it for ever.
   */
  failWrite(error: Error, done: WriteCallback | undefined, isRetort?: boolean): void;
  /** Runs `action` in a later task, in the channel's async context. A throw reaches the pipeline. */
  later(action: () => void): void;
}
