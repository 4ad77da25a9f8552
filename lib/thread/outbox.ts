import { types } from 'node:util';
import { BroadcastChannel, type MessagePort, type Transferable } from 'node:worker_threads';
import { addon } from '../native/addon.js';
import { check, Errno } from '../native/system-error.js';
import { now } from '../util/clock.js';
import { UnsupportedError } from '../util/errors.js';
import {
  Field,
  HEADER_BYTES,
  Op,
  randomId,
  type ReturnAddress,
  sideChannelName,
} from './letter.js';
import { NOTHING, type Parcel, wrap } from './parcel.js';
import type { PortValue } from './port-value.js';
import { packError } from './portable-error.js';

const NO_REPLY: ReturnAddress = { request: 0, sender: 0, replyTo: 0 };
/** Outboxes kept open for replies. */
const CACHED_OUTBOXES = 256;
/** Longer than a thread takes to start, even after its group has backed off. */
const START_PATIENCE = 15_000;

const header = new Float64Array(HEADER_BYTES / 8);
const headerBytes = new Uint8Array(header.buffer);
const cache = new Map<number, Outbox>();

function writeHeader(op: Op, target: number, parcel: Parcel, from: ReturnAddress): Uint8Array {
  header[Field.Op] = op;
  header[Field.Encoding] = parcel.encoding;
  header[Field.Target] = target;
  header[Field.Request] = from.request;
  header[Field.Sender] = from.sender;
  header[Field.ReplyTo] = from.replyTo;
  return headerBytes;
}

/** This thread's way into one mailbox. Letters that it posts arrive in order. */
export class Outbox {
  /** `port` leads straight to the mailbox's thread. Only the thread's owner has one. */
  constructor(
    readonly id: number,
    readonly native: number,
    private readonly port?: MessagePort,
  ) {}

  /** Undefined if the mailbox has ended, or never was. */
  static open(id: number): Outbox | undefined {
    const native = addon.queueOpen(id, true);
    return native < 0 ? undefined : new Outbox(id, native);
  }

  /** Like `open`, for passing use: the outbox is shared, and must be neither kept nor released. */
  static shared(id: number): Outbox | undefined {
    let outbox = cache.get(id);
    if (outbox !== undefined) return outbox;
    if (cache.size === CACHED_OUTBOXES) {
      for (const old of cache.values()) old.release();
      cache.clear();
    }
    outbox = Outbox.open(id);
    if (outbox !== undefined) cache.set(id, outbox);
    return outbox;
  }

  /** Whether the mailbox refuses letters, for good. */
  get isSealed(): boolean {
    return addon.queueIsSealed(this.native);
  }

  /** Letters that wait in the mailbox, from every thread. */
  get backlog(): number {
    return addon.queueSize(this.native);
  }

  /** Letters that the mailbox has ever given out. */
  get taken(): number {
    return addon.queueTaken(this.native);
  }

  /** Returns false if the mailbox has ended. `fd` leaves this thread only with a true. */
  post(
    op: Op,
    target: number,
    parcel: Parcel = NOTHING,
    from: ReturnAddress = NO_REPLY,
    fd: number = -1,
  ): boolean {
    // The value goes first, so that it is there when the letter is read.
    if (parcel.portValue !== undefined) header[Field.Token] = this.sendByPort(parcel.portValue);
    const head = writeHeader(op, target, parcel, from);
    const result = addon.queueOffer(this.native, head, HEADER_BYTES, parcel.body, fd, true);
    return result !== Errno.EPIPE && check(result, 'post') === 0;
  }

  /** When the mailbox ends, the endpoint `target` in `watcher` gets an obituary. */
  watch(watcher: number, target: number): void {
    addon.queueWatch(this.native, watcher, writeHeader(Op.Obituary, target, NOTHING, NO_REPLY));
  }

  release(): void {
    this.port?.close();
    addon.queueRelease(this.native);
  }

  private sendByPort(value: PortValue): number {
    const token = randomId();
    if (this.port !== undefined) {
      this.port.postMessage([token, value], value.transfer as Transferable[]);
      return token;
    }
    if (!value.transfer.every((moved) => types.isArrayBuffer(moved))) {
      throw new UnsupportedError('Only the thread that made a group can transfer a port to it');
    }
    this.awaitListener();
    const channel = new BroadcastChannel(sideChannelName(this.id));
    try {
      channel.postMessage([token, value]);
    } finally {
      channel.close();
    }
    return token;
  }

  /** A broadcast that nobody listens to is lost, and the mailbox's thread may still be starting. */
  private awaitListener(): void {
    const deadline = now() + START_PATIENCE;
    while (!addon.queueIsClaimed(this.native)) {
      if (now() > deadline) throw new UnsupportedError("The loop's thread has not started");
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
    }
  }
}

/** Fails a request, if its sender wanted an answer and still lives. */
export function replyWithError(to: ReturnAddress, error: unknown): void {
  if (to.request !== 0)
    Outbox.shared(to.sender)?.post(Op.Failure, to.replyTo, wrap(packError(error)), to);
}

/** Answers a request. A value that cannot be sent fails it instead. */
export function reply(to: ReturnAddress, value?: unknown): void {
  try {
    if (to.request !== 0) Outbox.shared(to.sender)?.post(Op.Reply, to.replyTo, wrap(value), to);
  } catch (error) {
    replyWithError(to, error);
  }
}

/** Answers a request when `outcome` settles. */
export function replyLater(to: ReturnAddress, outcome: PromiseLike<unknown>): void {
  outcome.then(
    (value) => reply(to, value),
    (error) => replyWithError(to, error),
  );
}
