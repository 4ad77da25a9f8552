// What runs on a pool's thread. pool-thread.ts calls in.
import { addon } from '../native/addon.js';
import type { Letter, ReturnAddress } from '../thread/letter.js';
import { Mailbox } from '../thread/mailbox.js';
import { resolveExport } from '../thread/module-ref.js';
import { reply, replyWithError } from '../thread/outbox.js';
import { unwrap } from '../thread/parcel.js';
import { isThenable } from '../util/promises.js';
import { RunProgress } from './run-progress.js';
import { TaskBoard } from './task-board.js';

/** Microseconds that a free thread waits before it sleeps: about what sleeping would cost. */
const LINGER_TIME = 50;
const MOST_SKIPPED_LINGERS = 255;
/** Tasks that a lingering thread catches run at once, but Node gets a turn after this many. */
const TASKS_PER_TURN = 16;

/** A task as it crosses to the thread. */
export type PoolCall = [exportName: string, args: readonly unknown[]];

/** What a pool tells its new thread. */
export interface WorkerPlan {
  readonly module: string;
  /** Where in its mailbox the tasks come. */
  readonly endpoint: number;
  readonly serial: number;
  readonly board: SharedArrayBuffer;
  readonly progress: Int32Array;
}

class PoolWorker {
  private readonly mailbox = Mailbox.home();
  private readonly board: TaskBoard;
  private readonly progress: RunProgress;
  private lingerPenalty = 0;
  private lingersToSkip = 0;
  private caught = 0;

  constructor(private readonly plan: WorkerPlan) {
    this.board = new TaskBoard(plan.board);
    this.progress = new RunProgress(plan.progress);
  }

  /** The last task's promises and ticks come first: if they end the thread, this one is not lost. */
  receive(letter: Letter): void {
    const start = (): void => void this.run(letter, () => letter.value);
    void Promise.resolve().then(() => process.nextTick(start));
  }

  /** Runs a task, and then those that it can claim. Each answer goes to the first one's request. */
  private async run(request: ReturnAddress, readCall: () => unknown): Promise<void> {
    let answer = reply;
    let outcome: unknown;
    this.progress.start();
    try {
      const [name, args] = readCall() as PoolCall;
      const found = resolveExport(this.plan.module, name);
      outcome = (typeof found === 'function' ? found : await found)(...args);
      if (isThenable(outcome)) outcome = await outcome;
    } catch (error) {
      answer = replyWithError;
      outcome = error;
    }
    // Before the answer: a pool that finds no claim beside an answer knows that the thread is idle.
    const next = this.progress.finish() ? this.board.claim(this.plan.serial) : undefined;
    this.mailbox.loop.supervisor?.(this.mailbox.loop.isBusy);
    answer(request, outcome);
    if (next === undefined) return this.linger();
    // Not at once, or a long queue would starve what tasks leave behind.
    setImmediate(() => void this.run(request, () => unwrap(next.encoding, next.body, true)));
  }

  /** Each wait that is in vain doubles those that are skipped, so sparse work pays next to nothing. */
  private linger(): void {
    if (this.lingersToSkip-- > 0 || !this.mailbox.isOpen) return;
    const paidOff = addon.queueLinger(this.mailbox.box.native, LINGER_TIME);
    this.lingerPenalty = paidOff ? 0 : Math.min(2 * this.lingerPenalty + 1, MOST_SKIPPED_LINGERS);
    this.lingersToSkip = this.lingerPenalty;
    if (paidOff && ++this.caught % TASKS_PER_TURN !== 0) this.mailbox.drain();
  }
}

/** Makes this thread one of a pool's. */
export function serve(plan: WorkerPlan): void {
  Mailbox.home().add(new PoolWorker(plan), plan.endpoint);
}
