import type { ScheduledTask } from '../loop/event-loop.js';
import type { LoopMember } from '../loop/loop-member.js';
import type { NioEventLoop } from '../loop/nio-event-loop.js';
import { AbortError } from '../util/errors.js';
import { isThenable } from '../util/promises.js';
import { Queue } from '../util/queue.js';
import { type Letter, Op } from './letter.js';
import { type Call, type Exported, resolveExport } from './module-ref.js';
import { reply, replyWithError } from './outbox.js';

/** The endpoint that every mailbox has for its calls. */
export const CALLS = 0;

/** Runs the tasks that other threads submit to a loop. They start in the order in which they came. */
export class Calls implements LoopMember {
  readonly isChannel = false;
  /** The first of these waits for its module. */
  private readonly waiting = new Queue<Letter>();
  private readonly delayed = new Map<string, { letter: Letter; task: ScheduledTask }>();
  /** Tasks that have not settled. A graceful shutdown waits for them. */
  private unsettled = 0;

  constructor(private readonly mailbox: { readonly loop: NioEventLoop }) {}

  receive(letter: Letter): void {
    if (letter.op === Op.Cancel) return this.cancel(`${letter.replyTo}:${letter.value as number}`);
    if (letter.op !== Op.Call) return;
    const delay = (letter.value as Call)[3];
    if (delay === undefined) return this.enqueue(letter);
    const key = `${letter.replyTo}:${letter.request}`;
    const start = (): void => {
      this.delayed.delete(key);
      this.enqueue(letter);
    };
    this.delayed.set(key, { letter, task: this.mailbox.loop.schedule(start, delay) });
  }

  shutDown(): void {}

  abort(): void {}

  private cancel(key: string): void {
    const found = this.delayed.get(key);
    if (found === undefined) return;
    this.delayed.delete(key);
    found.task.cancel();
    replyWithError(found.letter, new AbortError(AbortSignal.abort('The task was cancelled')));
  }

  private enqueue(letter: Letter): void {
    // The sender keeps the process alive meanwhile.
    if (this.unsettled++ === 0) this.mailbox.loop.join(this, false);
    this.waiting.push(letter);
    if (this.waiting.length === 1) this.startWaiting();
  }

  private startWaiting(): void {
    for (let letter = this.waiting.peek(); letter !== undefined; letter = this.waiting.peek()) {
      const [module, name, args] = letter.value as Call;
      try {
        const exported = resolveExport(module, name);
        if (typeof exported !== 'function') return this.awaitModule(letter, exported);
        const result = exported(...args);
        if (isThenable(result)) this.awaitResult(letter, result);
        else this.settle(reply, letter, result);
      } catch (error) {
        this.settle(replyWithError, letter, error);
      }
      this.waiting.shift();
    }
  }

  private awaitModule(letter: Letter, exported: Promise<Exported>): void {
    const fail = (error: unknown): void => {
      this.settle(replyWithError, letter, error);
      this.waiting.shift();
      this.startWaiting();
    };
    exported.then(() => this.startWaiting(), fail);
  }

  private awaitResult(letter: Letter, result: PromiseLike<unknown>): void {
    Promise.resolve(result).then(
      (value) => this.settle(reply, letter, value),
      (error) => this.settle(replyWithError, letter, error),
    );
  }

  private settle(answer: typeof reply, letter: Letter, outcome: unknown): void {
    const { loop } = this.mailbox;
    if (--this.unsettled === 0) loop.leave(this, false);
    // The answer may be all that keeps the process alive, so what the task started is reported first.
    loop.supervisor?.(loop.isBusy);
    answer(letter, outcome);
  }
}
