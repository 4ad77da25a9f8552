import type { Channel } from '../pipeline/channel.js';
import type { Inbox } from '../pipeline/inbox.js';
import { type Deferred, deferred } from '../util/promises.js';
import { Queue } from '../util/queue.js';

const DONE: IteratorReturnResult<undefined> = { done: true, value: undefined };

/** The consumer behind `for await (const message of channel)`. */
export class MessageIterator<T> implements AsyncIterableIterator<T> {
  private readonly waiting = new Queue<Deferred<IteratorResult<T>>>();
  private finished = false;

  constructor(
    private readonly channel: Channel,
    private readonly inbox: Inbox,
  ) {
    inbox.attach(() => this.deliver());
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<T>> {
    const result = deferred<IteratorResult<T>>();
    this.waiting.push(result);
    this.deliver();
    if (this.waiting.length > 0 && !this.channel.autoRead) this.channel.read();
    return result.promise;
  }

  /** The loop was left early. It does not wait for the close, which the peer could drag out. */
  return(): Promise<IteratorResult<T>> {
    if (!this.finished) {
      void this.channel.close();
      this.finish();
      this.deliver();
    }
    return Promise.resolve(DONE);
  }

  private deliver(): void {
    const { inbox, waiting } = this;
    for (let next = waiting.peek(); next !== undefined; next = waiting.peek()) {
      if (this.finished) {
        next.resolve(DONE);
      } else if (inbox.length > 0) {
        next.resolve({ done: false, value: inbox.shift() as T });
      } else if (inbox.error !== undefined) {
        next.reject(inbox.error);
        // A listener or datagram channel outlives its errors, and can be iterated again.
        inbox.error = undefined;
        this.finish();
      } else if (inbox.ended) {
        next.resolve(DONE);
        this.finish();
      } else {
        return;
      }
      waiting.shift();
    }
  }

  private finish(): void {
    this.finished = true;
    this.inbox.detach();
  }
}
