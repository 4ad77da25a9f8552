import type { Sleeper } from '../loop/loop-member.js';
import { NioEventLoop } from '../loop/nio-event-loop.js';
import { addon } from '../native/addon.js';
import { ChannelClosedError, RejectedExecutionError } from '../util/errors.js';
import { reportTaskError } from '../util/run-task.js';
import { Calls, CALLS } from './calls.js';
import { type Endpoint, type Letter, Op, randomId } from './letter.js';
import { LetterBox } from './letter-box.js';
import { replyWithError } from './outbox.js';

/** Few, and at most one call, so that the loop's `ioRatio` has a say in a flood. */
const LETTERS_PER_TASK = 16;

const mailboxes = new Set<Mailbox>();
let home: Mailbox | undefined;

/** An endpoint that has to know when its mailbox ends. */
export interface Resident extends Endpoint {
  /** Whether it needs the mailbox to outlive the thread's default loop. */
  readonly isWaiting?: boolean;
  mailboxClosed?(): void;
}

/** A loop's MPSC queue, read in its tasks. Each letter goes to the endpoint that it names. */
export class Mailbox implements Sleeper {
  isOpen = true;
  private readonly endpoints = new Map<number, Resident>([[CALLS, new Calls(this)]]);
  private references = 0;
  private draining = false;

  constructor(
    public loop: NioEventLoop,
    readonly box: LetterBox,
  ) {
    mailboxes.add(this);
    this.attach();
  }

  /** A loop's mailbox, made on first use. */
  static of(loop: NioEventLoop): Mailbox {
    if (loop.isTerminated) throw new RejectedExecutionError('The loop has shut down');
    return [...mailboxes].find((each) => each.loop === loop) ?? new Mailbox(loop, new LetterBox());
  }

  /** The mailbox of this thread that has `id`. */
  static withId(id: number): Mailbox | undefined {
    return [...mailboxes].find((each) => each.id === id);
  }

  /** Where this thread gets its replies: its default loop's mailbox. */
  static home(): Mailbox {
    if (home === undefined || !home.isOpen) home = Mailbox.of(NioEventLoop.current());
    return home;
  }

  get id(): number {
    return this.box.id;
  }

  /** Returns the endpoint's address. */
  add(endpoint: Resident, id: number = randomId()): number {
    this.endpoints.set(id, endpoint);
    return id;
  }

  remove(id: number): void {
    this.endpoints.delete(id);
  }

  /** Counts answers that the process has to stay alive for. */
  addReferences(count: number): void {
    this.references += count;
    this.loop.addReferences(count);
  }

  wake(): void {
    if (this.draining) return;
    this.draining = true;
    this.loop.invokeLater(this.drainSome);
  }

  /** Delivers every letter that is here now. */
  drain(): void {
    let left = this.isOpen ? addon.queueSize(this.box.native) : 0;
    while (left-- > 0) this.deliverNext();
  }

  loopEnded(): void {
    const endpoints = [...this.endpoints.values()];
    if (this === home && !this.loop.supervisor && endpoints.some((each) => each.isWaiting)) {
      // A pool or group goes on working after the default loop has been shut down.
      this.loop = NioEventLoop.current();
      return this.attach();
    }
    addon.queueSeal(this.box.native);
    this.drain();
    this.isOpen = false;
    mailboxes.delete(this);
    this.box.close();
    for (const endpoint of endpoints) endpoint.mailboxClosed?.();
  }

  private attach(): void {
    this.loop.sleepers.add(this);
    this.loop.addReferences(this.references);
    addon.queueWakeSelector(this.box.native, this.loop.selector.native);
  }

  private readonly drainSome = (): void => {
    this.draining = false;
    for (let count = 0; count < LETTERS_PER_TASK; count++) {
      const op = this.deliverNext();
      if (op === undefined) return;
      if (op === Op.Call) break;
    }
    this.wake();
  };

  /** Returns what the letter asked for, or undefined if the box was empty. */
  private deliverNext(): Op | undefined {
    const letter = this.isOpen ? this.box.read() : undefined;
    if (letter !== undefined) this.dispatch(letter);
    return letter?.op;
  }

  private dispatch(letter: Letter): void {
    const isAnswer = letter.op <= Op.Obituary;
    try {
      const endpoint = this.endpoints.get(letter.target);
      if (endpoint !== undefined) endpoint.receive(letter, this.box.takeSocket);
      // Of the endpoints that take requests, only channels go away.
      else if (!isAnswer && letter.request !== 0) replyWithError(letter, new ChannelClosedError());
    } catch (error) {
      if (isAnswer || letter.request === 0) reportTaskError(error);
      else replyWithError(letter, error);
    }
  }
}
