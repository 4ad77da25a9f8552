import { isBytes } from '../buffer/view.js';
import type { Sleeper } from '../loop/loop-member.js';
import { NioEventLoop } from '../loop/nio-event-loop.js';
import { addon } from '../native/addon.js';
import { check, Errno } from '../native/system-error.js';
import { NOTHING } from '../thread/parcel.js';
import { pollQueue } from '../thread/queue-reader.js';
import { checkInteger, checkOptions, invalidType } from '../util/checks.js';
import { IllegalStateError } from '../util/errors.js';
import { checkHandle, type Handle, staleHandle } from '../util/handle.js';
import { Queue } from '../util/queue.js';

/** Options of an `MpscQueue`. */
export interface MpscQueueOptions {
  /** The most messages that it holds. Default: no limit but memory. */
  capacity?: number;
}

/** Names an `MpscQueue` to another thread. */
export type MpscQueueHandle = Handle<'MpscQueue'>;

/** Stands in for the options when the queue exists already. */
class Opened implements MpscQueueOptions {
  readonly capacity = undefined;

  constructor(readonly native: number) {}
}

const abandoned = new FinalizationRegistry<number>((native) => addon.queueRelease(native));

/**
 * A lock-free queue of byte messages, for any number of producers and one consumer. The consumer is
 * the first object to `poll` or `take`. Each producer's messages keep their order.
 */
export class MpscQueue implements Disposable {
  /** 0 once this object is closed. */
  private native: number;
  private readonly id: number;
  private endsQueue: boolean;
  private readonly takers = new Queue<(message: Buffer | undefined) => void>();
  /** Set while there are takers. */
  private loop: NioEventLoop | undefined = undefined;
  /** The loop that an offer wakes. */
  private wakes: NioEventLoop | undefined = undefined;
  private readonly sleeper: Sleeper = { wake: () => this.serve(), loopEnded: () => this.sleep() };

  constructor(options: MpscQueueOptions = {}) {
    this.endsQueue = !(options instanceof Opened);
    if (options instanceof Opened) {
      this.native = options.native;
    } else {
      const { capacity = Infinity } = checkOptions('options', options, ['capacity']);
      checkInteger('capacity', capacity, 1, Infinity);
      this.native = addon.queueCreate(Number.isSafeInteger(capacity) ? capacity : -1, false);
    }
    this.id = addon.queueId(this.native);
    abandoned.register(this, this.native, this);
  }

  /** The queue that a handle names. Throws `ERR_INVALID_HANDLE` if it has been closed. */
  static from(handle: MpscQueueHandle): MpscQueue {
    const native = addon.queueOpen(checkHandle(handle, 'MpscQueue').id, false);
    if (native < 0) throw staleHandle('MpscQueue');
    return new MpscQueue(new Opened(native));
  }

  /** Survives `postMessage`. Once it has been read, the queue lives until `close` or the thread's end. */
  get handle(): MpscQueueHandle {
    // The handle may be on its way to another thread when this object is collected.
    abandoned.unregister(this);
    return { kind: 'MpscQueue', id: this.id };
  }

  /** Messages in the queue. Other threads may change it at once. */
  get size(): number {
    return addon.queueSize(this.requireOpen());
  }

  /** Adds a copy of `bytes`, at most 2 GiB − 1. Returns false if the queue is full; throws if closed. */
  offer(bytes: Uint8Array): boolean {
    if (!isBytes(bytes)) throw invalidType('bytes', 'a Buffer or a Uint8Array', bytes);
    const result = addon.queueOffer(this.requireOpen(), NOTHING.body, 0, bytes, -1, false);
    if (result === Errno.EPIPE) throw new IllegalStateError('The queue is closed');
    return result !== Errno.EAGAIN && check(result, 'offer') === 0;
  }

  /** Takes the oldest message, if there is one. Throws if the queue has another consumer. */
  poll(): Buffer | undefined {
    const message = pollQueue(this.requireOpen());
    if (message === Errno.EBUSY) throw new IllegalStateError('The queue already has a consumer');
    this.endsQueue = true;
    return typeof message === 'number' ? undefined : message;
  }

  /** `poll`, but it waits without blocking the thread. Undefined means closed and empty. */
  async take(): Promise<Buffer | undefined> {
    const message = this.takers.length === 0 ? this.poll() : undefined;
    if (message !== undefined) return message;
    return new Promise((resolve) => {
      this.takers.push(resolve);
      if (this.takers.length === 1) this.sleep();
    });
  }

  /**
   * Lets go of the queue. Its maker or its consumer also closes it to further offers; a consumer
   * elsewhere can still take what is in it.
   */
  close(): void {
    const { native } = this;
    if (native === 0) return;
    this.native = 0;
    for (const resolve of this.takers.drain()) resolve(undefined);
    this.awaken();
    abandoned.unregister(this);
    if (this.endsQueue) addon.queueSeal(native);
    addon.queueRelease(native);
  }

  /** `close`, for `using`. */
  [Symbol.dispose](): void {
    this.close();
  }

  private requireOpen(): number {
    if (this.native === 0) throw new IllegalStateError('The queue is closed');
    return this.native;
  }

  private sleep(): void {
    this.loop = NioEventLoop.current();
    this.loop.sleepers.add(this.sleeper);
    this.loop.addReferences(1);
    if (this.loop !== this.wakes) addon.queueWakeSelector(this.native, this.loop.selector.native);
    this.wakes = this.loop;
    this.serve();
  }

  private awaken(): void {
    this.loop?.sleepers.delete(this.sleeper);
    this.loop?.addReferences(-1);
    this.loop = undefined;
  }

  private serve(): void {
    while (this.takers.length > 0) {
      const message = this.poll();
      const ended = message === undefined && addon.queueIsSealed(this.native) && this.size === 0;
      if (message === undefined && !ended) return;
      this.takers.shift()?.(message);
    }
    this.awaken();
  }
}
