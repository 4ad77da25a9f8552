import { inspect } from 'node:util';
import type { WriteCallback } from '../pipeline/channel.js';
import type { ChannelHandle } from '../pipeline/channel-handle.js';
import { checkFunction, invalidType } from '../util/checks.js';
import { ChannelClosedError, codeOf, OutboundOverflowError } from '../util/errors.js';
import { checkHandle } from '../util/handle.js';
import { ignorable, ignorableDeferred } from '../util/promises.js';
import { runTask } from '../util/run-task.js';
import { toError } from '../util/to-error.js';
import { Op } from './letter.js';
import { wrap } from './parcel.js';
import { Peer, type Waiter } from './peer.js';
import { packError } from './portable-error.js';
import { WriteLedger } from './write-ledger.js';

const LOOP_GONE: readonly unknown[] = ['ERR_REJECTED_EXECUTION', 'ERR_WORKER_EXITED'];

/** To a writer, a channel whose loop has gone is simply closed. */
function asChannelError(error: Error): Error {
  return LOOP_GONE.includes(codeOf(error))
    ? new ChannelClosedError(undefined, { cause: error })
    : error;
}

/**
 * A channel on any thread, to write to. Each operation becomes a task on the channel's own loop and
 * passes through its pipeline. One thread's operations keep their order.
 */
export class RemoteChannel {
  /** Survives `postMessage`, for `RemoteChannel.from`. */
  readonly handle: ChannelHandle;

  private constructor(handle: ChannelHandle) {
    this.handle = handle;
  }

  /** The channel that a handle names. If that has closed, writes fail with `ERR_CHANNEL_CLOSED`. */
  static from(handle: ChannelHandle): RemoteChannel {
    const { endpoint, limit } = checkHandle(handle, 'Channel');
    if (!Number.isSafeInteger(endpoint) || !(limit >= 0)) {
      throw invalidType('handle', 'the handle of a Channel', handle);
    }
    return new RemoteChannel(handle);
  }

  /** The channel's `id`. */
  get id(): string {
    return this.handle.channelId;
  }

  /**
   * Sends a clone of `message`; a Buffer can be reused at once. Without `done`, a failure reaches the
   * channel's `exceptionCaught`, and a message that cannot be cloned throws here.
   */
  write(message: unknown, done?: WriteCallback): void {
    if (done === undefined) return this.send(Op.Write, message, undefined);
    checkFunction('done', done);
    this.sendAndWait(Op.Write, message).then(
      () => runTask(() => done()),
      (error: Error) => runTask(() => done(error)),
    );
  }

  /** Releases what is queued. */
  flush(): void {
    Peer.find(this.handle.id)?.post(Op.Flush, this.handle.endpoint);
  }

  /** `write`, then `flush`. It resolves when the kernel has taken the bytes, and is safe to ignore. */
  writeAndFlush(message: unknown): Promise<void> {
    return this.sendAndWait(Op.WriteAndFlush, message);
  }

  /** Sends every earlier write, and then FIN. */
  shutdownOutput(): Promise<void> {
    return this.sendAndWait(Op.ShutdownOutput, undefined);
  }

  /** Sends every earlier write, and then closes. It resolves if the channel had closed already. */
  close(): Promise<void> {
    const closing = this.sendAndWait(Op.Close, undefined).catch((error: Error) => {
      if (codeOf(error) !== 'ERR_CHANNEL_CLOSED' || error.cause !== undefined) throw error;
    });
    return ignorable(closing);
  }

  /** Drops what is queued and resets the connection. */
  abort(): void {
    Peer.find(this.handle.id)?.post(Op.Abort, this.handle.endpoint);
  }

  /** @internal */
  [inspect.custom](): string {
    return `RemoteChannel ${inspect({ id: this.id })}`;
  }

  private sendAndWait(op: Op, message: unknown): Promise<void> {
    const { promise, resolve, reject } = ignorableDeferred();
    try {
      this.send(op, message, { resolve, reject: (error) => reject(asChannelError(error)) });
    } catch (error) {
      reject(toError(error));
    }
    return promise;
  }

  private send(op: Op, message: unknown, waiter: Waiter | undefined): void {
    const { id, endpoint, limit } = this.handle;
    const parcel = wrap(message);
    const peer = endpoint === 0 ? undefined : Peer.find(id);
    if (peer === undefined) return waiter?.reject(new ChannelClosedError());

    const ledger = WriteLedger.of(peer.outbox, endpoint, limit);
    const excess = op <= Op.WriteAndFlush ? ledger.excess() : 0;
    if (excess > 0) {
      const error = new OutboundOverflowError(excess, limit);
      if (!ledger.overflowed) peer.post(Op.Abort, endpoint, wrap(packError(error)));
      ledger.overflowed = true;
      return waiter?.reject(error);
    }
    if (waiter === undefined) peer.post(op, endpoint, parcel);
    else peer.request(op, endpoint, parcel, waiter);
    ledger.add(parcel.body.length);
  }
}
