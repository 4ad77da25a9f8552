// What a connection knows beyond `Channel`. Handlers import no transport, and work without one.
import type { Channel } from '../pipeline/channel.js';

interface Limits {
  readonly closeTimeout: number;
  readonly maxPendingWriteBytes: number;
}

type Connection = Channel & { readonly config?: Partial<Limits>; readonly bytesWritten?: number };

/** A connection's own limits, or the default ones for any other channel. */
export function limitsOf(channel: Connection): Limits {
  const { closeTimeout = 30_000, maxPendingWriteBytes = 256 * 2 ** 20 } = channel.config ?? {};
  return { closeTimeout, maxPendingWriteBytes };
}

/** Bytes that the kernel has accepted; always 0 for a channel that does not count them. */
export function bytesWritten(channel: Connection): number {
  return channel.bytesWritten ?? 0;
}
