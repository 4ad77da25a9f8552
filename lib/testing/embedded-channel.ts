import type { Channel, ChannelHandler } from '../pipeline/channel.js';
import type { EmbeddedEventLoop } from './embedded-event-loop.js';
import { type EmbeddedChannelOptions, MemoryChannel } from './memory-channel.js';

/**
 * A channel with no socket, on a virtual clock, for testing handlers. The methods that drive it
 * run the pending tasks and then throw the first error that no handler took. Unlike a connection,
 * it stays open after such an error, and its outbound messages may be of any type.
 */
export interface EmbeddedChannel extends Channel {
  readonly loop: EmbeddedEventLoop;
  /** Whether a socket would be read now: `autoRead` is on or a `read()` waits, and nothing pauses it. */
  readonly isReading: boolean;
  /**
   * Fires each message as a read, whatever `isReading` says, and then one `channelReadComplete`.
   * Returns whether `readInbound` has anything.
   */
  writeInbound(...messages: unknown[]): boolean;
  /** Writes each message from the tail, and flushes. Returns whether `readOutbound` has anything. */
  writeOutbound(...messages: unknown[]): boolean;
  /** Takes the oldest message that reached the tail, if there is one. */
  readInbound<T = unknown>(): T | undefined;
  /** Takes the oldest message that was sent, if there is one. */
  readOutbound<T = unknown>(): T | undefined;
  /** Takes the oldest user event that reached the tail, if there is one. */
  readUserEvent<T = unknown>(): T | undefined;
  /** Takes every message that reached the tail. */
  readAllInbound<T = unknown>(): T[];
  /** Takes every message that was sent. */
  readAllOutbound<T = unknown>(): T[];
  /** The peer's FIN. The channel then closes, unless it has `allowHalfOpen`. */
  shutdownInput(): void;
  /** Crosses a water mark: sets `isWritable`, and fires `channelWritabilityChanged` if it changed. */
  setWritable(writable: boolean): void;
  /** The peer stops reading: flushed writes are neither sent nor done, and `close()` waits. */
  holdWrites(): void;
  /** Sends the oldest `count` held writes. With no `count`, sends them all and stops holding. */
  releaseWrites(count?: number): void;
  /** Runs the loop's queued tasks, and the scheduled ones that are due. */
  runPendingTasks(): void;
  /** Moves the clock, running each scheduled task at its own deadline. */
  advanceTimeBy(milliseconds: number): void;
  /** Throws the first error that no handler took, once. */
  checkException(): void;
  /**
   * Releases held writes, closes the channel and, unless the loop was given, cancels its scheduled
   * tasks. Returns whether any inbound or outbound message is left to read.
   */
  finish(): boolean;
}

/** Handlers from head to tail, each with its own input type. */
export type Handlers<In extends unknown[]> = { [K in keyof In]: ChannelHandler<In[K], unknown> };

/** Makes a channel that is registered and active, with `handlers` in its pipeline. */
export const EmbeddedChannel: {
  new <In extends unknown[]>(...handlers: Handlers<In>): EmbeddedChannel;
  new <In extends unknown[]>(
    handlers: [...Handlers<In>],
    options?: EmbeddedChannelOptions,
  ): EmbeddedChannel;
} = class EmbeddedChannel extends MemoryChannel {
  constructor(...args: unknown[]) {
    const [handlers, options = {}] = Array.isArray(args[0]) ? args : [args];
    super(handlers as ChannelHandler[], options as EmbeddedChannelOptions);
  }
};
