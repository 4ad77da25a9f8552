import { inspect } from 'node:util';
import { NioEventLoop } from '../loop/nio-event-loop.js';
import { checkNumber, invalidType } from '../util/checks.js';
import { checkHandle, type Handle, staleHandle } from '../util/handle.js';
import { deferred, ignorable } from '../util/promises.js';
import { toError } from '../util/to-error.js';
import { CALLS } from './calls.js';
import { Op } from './letter.js';
import { Mailbox } from './mailbox.js';
import { callOf, type CheckedRef, checkRef, type ModuleRef } from './module-ref.js';
import { wrap } from './parcel.js';
import { loopEnded, Peer } from './peer.js';

/** Names a loop to any thread. */
export type LoopHandle = Handle<'RemoteLoop'>;

/** A `ModuleRef` for one task. */
export interface TaskRef extends ModuleRef {
  /** What moves to the loop's thread instead of being copied, as for `postMessage`. */
  transfer?: readonly object[];
}

/** The result of a task that waits for its time on another loop. */
export interface RemoteScheduledTask<T> extends Promise<T> {
  /** Stops the task, unless it starts first. The promise then rejects, quietly, with `ABORT_ERR`. */
  cancel(): void;
}

/** Returns a user's transfer list, if it is one. */
export function checkTransfer(
  transfer: readonly object[] | undefined,
): readonly object[] | undefined {
  if (transfer === undefined || Array.isArray(transfer)) return transfer as object[] | undefined;
  throw invalidType('transfer', 'an array', transfer);
}

function checkTask(task: TaskRef): [CheckedRef, readonly object[] | undefined] {
  if (typeof task !== 'object' || task === null) return [checkRef('task', task), undefined];
  const { transfer, ...ref } = task;
  return [checkRef('task', ref), checkTransfer(transfer)];
}

/** A loop on any thread, to give tasks to. One sender's tasks start in order. */
export class RemoteLoop {
  /** @internal */
  constructor(private readonly id: number) {}

  /** The loop that a handle names. Throws `ERR_INVALID_HANDLE` if it has ended. */
  static from(handle: LoopHandle): RemoteLoop {
    const { id } = checkHandle(handle, 'RemoteLoop');
    // A peer may not have read its obituary yet.
    if (Peer.find(id)?.outbox.isSealed ?? true) throw staleHandle('loop');
    return new RemoteLoop(id);
  }

  /** A loop of this thread, so that its `handle` can be given to others. */
  static of(loop: NioEventLoop = NioEventLoop.current()): RemoteLoop {
    if (!(loop instanceof NioEventLoop)) throw invalidType('loop', 'a NioEventLoop', loop);
    return new RemoteLoop(Mailbox.of(loop).id);
  }

  /** Survives `postMessage`, for `RemoteLoop.from`. */
  get handle(): LoopHandle {
    return { kind: 'RemoteLoop', id: this.id };
  }

  /**
   * Throws if the loop has ended.
   * @internal
   */
  get peer(): Peer {
    const peer = Peer.find(this.id);
    if (peer === undefined) throw loopEnded();
    return peer;
  }

  /** @internal */
  get hasEnded(): boolean {
    return Peer.find(this.id) === undefined;
  }

  /** Calls an export on the loop, with clones of `args`, and resolves to a clone of its result. */
  async submit<T = unknown>(task: TaskRef, ...args: unknown[]): Promise<T> {
    const [ref, transfer] = checkTask(task);
    return this.peer.call<T>(ref, args, transfer);
  }

  /** `submit`, after `delay` milliseconds. */
  schedule<T = unknown>(task: TaskRef, delay: number, ...args: unknown[]): RemoteScheduledTask<T> {
    const { promise, resolve, reject } = deferred<T>();
    let cancel = (): void => {};
    try {
      const [ref, transfer] = checkTask(task);
      const call = callOf(ref, args);
      call.push(checkNumber('delay', delay, -Infinity));
      const { peer } = this;
      const request = peer.requestCall(call, transfer, { resolve, reject });
      cancel = (): void => {
        void ignorable(promise);
        peer.post(Op.Cancel, CALLS, wrap(request));
      };
    } catch (error) {
      reject(toError(error));
    }
    return Object.assign(promise, { cancel });
  }

  /** @internal */
  [inspect.custom](): string {
    return `RemoteLoop { id: ${this.id} }`;
  }
}
