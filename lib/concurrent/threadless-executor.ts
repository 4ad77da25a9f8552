import { addon } from '../native/addon.js';
import { CALLS } from '../thread/calls.js';
import { type Letter, Op } from '../thread/letter.js';
import { LetterBox } from '../thread/letter-box.js';
import {
  type Call,
  callOf,
  checkRef,
  type ModuleRef,
  resolveExport,
} from '../thread/module-ref.js';
import { Outbox } from '../thread/outbox.js';
import { NOTHING, type Parcel, wrap } from '../thread/parcel.js';
import { checkMailboxRoom } from '../thread/peer.js';
import { packError, type PortableError, unpackError } from '../thread/portable-error.js';
import { checkNumber } from '../util/checks.js';
import { now } from '../util/clock.js';
import { RejectedExecutionError, UnsupportedError } from '../util/errors.js';
import { checkHandle, type Handle } from '../util/handle.js';
import { ignorable } from '../util/promises.js';
import { reportTaskError } from '../util/run-task.js';

/** `worker.terminate()` cannot interrupt the addon, so a long wait is made of short ones. */
const LONGEST_WAIT = 200;

/** Names a `ThreadlessExecutor` to another thread. */
export type ExecutorHandle = Handle<'ThreadlessExecutor'>;

const abandoned = new FinalizationRegistry<LetterBox>((box) => box.close());

/** A `ThreadlessExecutor`, from any thread. */
export class RemoteExecutor {
  /** Survives `postMessage`, for `ThreadlessExecutor.from`. */
  readonly handle: ExecutorHandle;

  /** @internal */
  constructor(id: number) {
    this.handle = { kind: 'ThreadlessExecutor', id };
  }

  /** Queues a call for the waiting thread. Throws `ERR_REJECTED_EXECUTION` after a shutdown. */
  execute(task: ModuleRef, ...args: unknown[]): void {
    if (this.post(Op.Call, wrap(callOf(checkRef('task', task), args)))) return;
    throw new RejectedExecutionError('The executor has shut down');
  }

  /** Ends the current or next wait, which throws `error` if there is one. Too late, it does nothing. */
  notifyReturn(error?: Error): void {
    if (error === undefined) this.post(Op.Reply, NOTHING);
    else this.post(Op.Failure, wrap(packError(error)));
  }

  private post(op: Op, parcel: Parcel): boolean {
    const outbox = Outbox.shared(this.handle.id);
    if (outbox !== undefined && op === Op.Call) checkMailboxRoom(outbox);
    return outbox !== undefined && outbox.post(op, CALLS, parcel);
  }
}

/** An executor with no thread of its own: whoever made it blocks, and runs what others queue. */
export class ThreadlessExecutor extends RemoteExecutor implements Disposable {
  private box: LetterBox | undefined;

  constructor() {
    const box = new LetterBox();
    super(box.id);
    this.box = box;
    abandoned.register(this, box, this);
  }

  /** The executor that a handle names. */
  static from(handle: ExecutorHandle): RemoteExecutor {
    return new RemoteExecutor(checkHandle(handle, 'ThreadlessExecutor').id);
  }

  /**
   * Blocks this thread until something is queued or `timeout` passes, runs every queued task, and
   * returns their results: none on a timeout. A task that throws is reported as a warning.
   */
  waitAndDrain(timeout: number = Infinity): unknown[] {
    const deadline = now() + checkNumber('timeout', timeout);
    const { box } = this;
    if (box === undefined) throw new RejectedExecutionError('The executor has shut down');
    for (;;) {
      const first = box.read();
      if (first !== undefined) return this.drain(box, first);
      const left = deadline - now();
      if (left <= 0) return [];
      addon.queueWait(box.native, Math.min(Math.ceil(left), LONGEST_WAIT));
    }
  }

  /** Refuses further tasks, and runs those that are left. */
  shutdown(): void {
    const { box } = this;
    if (box === undefined) return;
    this.box = undefined;
    abandoned.unregister(this);
    addon.queueSeal(box.native);
    while (addon.queueSize(box.native) > 0) {
      const letter = box.read();
      if (letter?.op === Op.Call) this.run(letter, []);
    }
    box.close();
  }

  /** `shutdown`, for `using`. */
  [Symbol.dispose](): void {
    this.shutdown();
  }

  /** Only what is there already, so that a steady producer cannot keep the caller for ever. */
  private drain(box: LetterBox, first: Letter): unknown[] {
    const results: unknown[] = [];
    let left = addon.queueSize(box.native);
    for (let letter: Letter | undefined = first; letter !== undefined;) {
      if (letter.op === Op.Failure) throw unpackError(letter.value as PortableError);
      if (letter.op === Op.Call) this.run(letter, results);
      letter = left-- > 0 ? this.box?.read() : undefined;
    }
    return results;
  }

  private run(letter: Letter, results: unknown[]): void {
    const [module, name, args] = letter.value as Call;
    try {
      const exported = resolveExport(module, name);
      if (typeof exported === 'function') return void results.push(exported(...args));
      void ignorable(exported);
      throw new UnsupportedError(`${module} has to be imported, which a blocked thread cannot do`);
    } catch (error) {
      reportTaskError(error);
    }
  }
}
