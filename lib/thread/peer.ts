import { RejectedExecutionError } from '../util/errors.js';
import { CALLS } from './calls.js';
import { type Letter, Op } from './letter.js';
import { Mailbox, type Resident } from './mailbox.js';
import { type Call, callOf, type CheckedRef } from './module-ref.js';
import { Outbox } from './outbox.js';
import { type Parcel, wrap } from './parcel.js';
import { type PortableError, unpackError } from './portable-error.js';

/** Letters in a mailbox from which it refuses tasks. Writes have their channel's limit instead. */
const MAILBOX_LIMIT = 2 ** 20;

/** Told once how a request ended. */
export interface Waiter {
  resolve(value: unknown): void;
  reject(error: Error): void;
}

const peers = new Map<number, Peer>();

/** The error for a loop that is no longer there. */
export function loopEnded(): Error {
  return new RejectedExecutionError('The loop has shut down, or its thread has ended');
}

/** Throws if a mailbox is too full for another task. */
export function checkMailboxRoom(outbox: Outbox): void {
  if (outbox.backlog < MAILBOX_LIMIT) return;
  throw new RejectedExecutionError(`The mailbox already holds ${MAILBOX_LIMIT} messages`);
}

/** Another loop, as this thread sees it: its mailbox, and the requests that it has yet to answer. */
export class Peer implements Resident {
  /** Why the mailbox has ended, once it has. */
  ended: Error | undefined = undefined;
  private readonly home = Mailbox.home();
  private readonly address = this.home.add(this);
  private readonly noReply = { request: 0, sender: this.home.id, replyTo: this.address };
  private readonly waiters = new Map<number, Waiter>();
  private lastRequest = 0;
  private referenced = true;
  private holdsReference = false;

  /** The owner of a thread learns of its end from Node, with the cause, and calls `end` itself. */
  constructor(
    readonly outbox: Outbox,
    private readonly isOwned: boolean = false,
  ) {
    peers.set(outbox.id, this);
    if (!isOwned) outbox.watch(this.home.box.native, this.address);
  }

  /** The peer for a mailbox, or undefined if that has ended. */
  static find(id: number): Peer | undefined {
    const known = peers.get(id);
    if (known !== undefined) return known;
    const outbox = Outbox.open(id);
    return outbox && new Peer(outbox);
  }

  get isWaiting(): boolean {
    return this.isOwned || this.waiters.size > 0;
  }

  /** Whether unanswered requests keep the process alive. */
  setReferenced(referenced: boolean): void {
    this.referenced = referenced;
    this.updateReference();
  }

  /** Sends a letter that wants no answer. Returns false if the mailbox has ended. */
  post(op: Op, target: number, parcel?: Parcel, fd?: number): boolean {
    return this.ended === undefined && this.outbox.post(op, target, parcel, this.noReply, fd);
  }

  /** Sends a request, and returns its number. If the mailbox has ended, the waiter will hear so. */
  request(op: Op, target: number, parcel: Parcel | undefined, waiter: Waiter): number {
    if (this.ended !== undefined) throw this.ended;
    const request = ++this.lastRequest;
    this.outbox.post(op, target, parcel, { request, sender: this.home.id, replyTo: this.address });
    this.expect(request, waiter);
    return request;
  }

  /** Waits for an answer to `request`, which may have been answered before. */
  expect(request: number, waiter: Waiter): void {
    this.waiters.set(request, waiter);
    this.updateReference();
  }

  /** `request`, as a promise. */
  ask<T>(op: Op, target: number, parcel?: Parcel): Promise<T> {
    return new Promise(
      (resolve, reject) => void this.request(op, target, parcel, { resolve, reject }),
    );
  }

  /** Runs an exported function on the peer's loop. */
  call<T>(ref: CheckedRef, args: unknown[], transfer?: readonly object[]): Promise<T> {
    return new Promise((resolve, reject) => {
      this.requestCall(callOf(ref, args), transfer, { resolve, reject });
    });
  }

  /** Throws if the call cannot be cloned, or the mailbox is full. */
  requestCall(call: Call, transfer: readonly object[] | undefined, waiter: Waiter): number {
    if (this.ended === undefined) checkMailboxRoom(this.outbox);
    return this.request(Op.Call, CALLS, wrap(call, transfer), waiter);
  }

  receive({ op, request, value }: Letter): void {
    if (op === Op.Obituary) return this.end(loopEnded());
    const waiter = op <= Op.Failure ? this.waiters.get(request) : undefined;
    if (waiter === undefined) return;
    this.waiters.delete(request);
    if (op === Op.Reply) waiter.resolve(value);
    else waiter.reject(unpackError(value as PortableError));
    this.updateReference();
  }

  mailboxClosed(): void {
    this.end(new RejectedExecutionError("This thread's own loop has shut down"));
  }

  /** Fails every unanswered request, and those to come. */
  end(error: Error): void {
    if (this.ended !== undefined) return;
    this.ended = error;
    peers.delete(this.outbox.id);
    this.home.remove(this.address);
    this.outbox.release();
    const waiters = [...this.waiters.values()];
    this.waiters.clear();
    for (const waiter of waiters) waiter.reject(error);
    this.updateReference();
  }

  private updateReference(): void {
    const wanted = this.referenced && this.waiters.size > 0;
    if (wanted === this.holdsReference) return;
    this.holdsReference = wanted;
    this.home.addReferences(wanted ? 1 : -1);
  }
}
