import { join } from 'node:path';
import { CALLS } from '../thread/calls.js';
import { Op, randomId } from '../thread/letter.js';
import { LoopThread } from '../thread/loop-thread.js';
import { callOf } from '../thread/module-ref.js';
import { wrap } from '../thread/parcel.js';
import type { Waiter } from '../thread/peer.js';
import type { WorkerExitedError } from '../util/errors.js';
import type { PoolConfig } from './pool-options.js';
import type { WorkerPlan } from './pool-worker.js';
import { RunProgress } from './run-progress.js';
import type { PoolTask, WaitingTasks } from './waiting-tasks.js';

const SERVE = { module: join(__dirname, 'pool-worker.js'), export: 'serve' };
const LONGEST_TIMER = 2 ** 31 - 1;
/** Time for whatever a task has left open on the thread's loop to close. */
const RETIREMENT = { quietPeriod: 0, timeout: 1000 };

/** What a thread tells its pool. */
export interface PoolThreadOwner {
  readonly config: PoolConfig;
  readonly queue: WaitingTasks;
  taskEnded(thread: PoolThread): void;
  idleTooLong(thread: PoolThread): void;
  threadExited(thread: PoolThread, error: WorkerExitedError | undefined): void;
}

/** One of a pool's threads. It has one task at a time, so its death can cost no other. */
export class PoolThread implements Waiter {
  task: PoolTask | undefined = undefined;
  private readonly thread: LoopThread;
  private readonly endpoint = randomId();
  private readonly progress = new RunProgress();
  private request = 0;
  private hasAnswered = false;
  private expiry: NodeJS.Timeout | undefined = undefined;

  /** `serial` is positive, and is the thread's mark on the board. */
  constructor(
    private readonly pool: PoolThreadOwner,
    readonly serial: number,
    startDelay: number,
  ) {
    const { name, module, resourceLimits } = pool.config;
    const options = { name: `${name}-${serial}`, loop: { ioUring: false }, resourceLimits };
    this.thread = new LoopThread(options, (error) => {
      clearTimeout(this.expiry);
      pool.threadExited(this, error);
    });
    const plan: WorkerPlan = {
      module,
      serial,
      endpoint: this.endpoint,
      board: pool.queue.board.memory,
      progress: this.progress.words,
    };
    this.thread.peer.post(Op.Call, CALLS, wrap(callOf(SERVE, [plan])));
    if (startDelay === 0) this.thread.start();
    else setTimeout(() => this.thread.start(), startDelay).unref();
  }

  /** Sends an idle thread a task. */
  run(task: PoolTask): void {
    this.task = task;
    this.progress.reset();
    try {
      this.request = this.thread.peer.request(Op.Call, this.endpoint, task.parcel, this);
    } catch (error) {
      queueMicrotask(() => this.reject(error as Error));
    }
  }

  /** Waits for the answer to a task that the thread has claimed. */
  follow(task: PoolTask): void {
    this.task = task;
    this.thread.peer.expect(this.request, this);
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

  /**
   * Takes back the task of a dead thread, if another can run it: it had not begun, it can be sent
   * again, and this is not a thread that cannot start at all.
   */
  salvage(): PoolTask | undefined {
    const { task } = this;
    if (!this.hasAnswered || this.progress.hasBegun || task?.parcel.portValue) return undefined;
    this.task = undefined;
    return task;
  }

  /** Ends an idle thread. */
  retire(): void {
    void this.thread.stop(RETIREMENT);
  }

  /** Ends the thread, the only way to stop JavaScript. False if its task has finished meanwhile. */
  interrupt(): boolean {
    if (!this.progress.bar()) return false;
    this.task = undefined;
    void this.thread.terminate();
    return true;
  }

  /** The pool hears first, so that its counts are right when the submitter looks. */
  private takeTask(): PoolTask | undefined {
    const { task } = this;
    if (task === undefined) return undefined;
    this.task = undefined;
    this.hasAnswered = true;
    this.progress.answered();
    this.pool.taskEnded(this);
    return task;
  }
}
