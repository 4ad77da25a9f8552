import { CALLS } from '../thread/calls.js';
import { Op } from '../thread/letter.js';
import { LoopThread } from '../thread/loop-thread.js';
import type { Parcel } from '../thread/parcel.js';
import type { Waiter } from '../thread/peer.js';
import type { WorkerExitedError } from '../util/errors.js';
import type { PoolConfig } from './pool-options.js';

const LONGEST_TIMER = 2 ** 31 - 1;
/** Time for whatever a task has left open on the thread's loop to close. */
const RETIREMENT = { quietPeriod: 0, timeout: 1000 };

/** A task that has been accepted. */
export interface PoolTask extends Waiter {
  readonly parcel: Parcel;
  /** Its neighbours, while it is queued. */
  previous: PoolTask | undefined;
  next: PoolTask | undefined;
}

/** What a thread tells its pool. */
export interface PoolThreadOwner {
  readonly config: PoolConfig;
  taskEnded(thread: PoolThread): void;
  idleTooLong(thread: PoolThread): void;
  threadExited(thread: PoolThread, error: WorkerExitedError | undefined): void;
}

/** One of a pool's threads. It has one task at a time, so its death can cost no other. */
export class PoolThread implements Waiter {
  task: PoolTask | undefined = undefined;
  private readonly thread: LoopThread;
  private expiry: NodeJS.Timeout | undefined = undefined;

  constructor(
    private readonly pool: PoolThreadOwner,
    serial: number,
    startDelay: number,
  ) {
    const { name, resourceLimits } = pool.config;
    const options = { name: `${name}-${serial}`, loop: { ioUring: false }, resourceLimits };
    this.thread = new LoopThread(options, (error) => {
      clearTimeout(this.expiry);
      pool.threadExited(this, error);
    });
    if (startDelay === 0) this.thread.start();
    else setTimeout(() => this.thread.start(), startDelay).unref();
  }

  run(task: PoolTask): void {
    this.task = task;
    try {
      this.thread.peer.request(Op.Call, CALLS, task.parcel, this);
    } catch (error) {
      queueMicrotask(() => this.reject(error as Error));
    }
  }

  /** Starts the wait after which the thread may expire. */
  rest(): void {
    const { keepAlive, type } = this.pool.config;
    if (keepAlive > LONGEST_TIMER || type === 'fixed') return;
    this.expiry?.refresh();
    this.expiry ??= setTimeout(() => this.task ?? this.pool.idleTooLong(this), keepAlive).unref();
  }

  resolve(value: unknown): void {
    this.takeTask()?.resolve(value);
  }

  reject(error: Error): void {
    this.takeTask()?.reject(error);
  }

  /** Ends an idle thread. */
  retire(): Promise<void> {
    return this.thread.stop(RETIREMENT);
  }

  /** Ends the thread in the middle of its task, which is the only way to stop JavaScript. */
  terminate(): Promise<void> {
    return this.thread.terminate();
  }

  /** The pool hears first, so that its counts are right when the submitter looks. */
  private takeTask(): PoolTask | undefined {
    const { task } = this;
    this.task = undefined;
    if (task !== undefined) this.pool.taskEnded(this);
    return task;
  }
}
