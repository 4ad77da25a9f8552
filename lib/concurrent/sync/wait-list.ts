/** One attempt to get something from a synchroniser. Its class decides what that means. */
export interface Request {
  /** What it adds to `ahead` for the requests behind it. */
  readonly demand: number;
  /** Whether it gives way to earlier requests. If not, `ahead` is always 0. */
  readonly givesWay: boolean;
  /** Takes what it wants, if that leaves enough for `ahead`. Once queued, never throws. */
  tryAcquire(ahead: number): boolean;
  /** Called once other threads can see the request waiting. */
  onQueued?(): void;
}

/** A request that has had to queue. */
export interface Waiter {
  readonly request: Request;
  /** Its place in the order of arrival across all threads. */
  readonly ticket: bigint;
  readonly deadline: number;
}

/** A waiter in the promise form. */
export interface AsyncWaiter extends Waiter {
  readonly resolve: (acquired: boolean) => void;
  previous?: AsyncWaiter;
  next?: AsyncWaiter;
}

/** One thread's promise-form waiters, oldest first. Linked, since any of them may give up. */
export class WaitList {
  first: AsyncWaiter | undefined;
  length = 0;
  demand = 0;
  private last: AsyncWaiter | undefined;
  private untimed = 0;
  private latest = 0;

  /** No waiter's deadline is later than this. */
  get deadline(): number {
    return this.untimed > 0 ? Infinity : this.latest;
  }

  add(waiter: AsyncWaiter): void {
    waiter.previous = this.last;
    if (this.last === undefined) this.first = waiter;
    else this.last.next = waiter;
    this.last = waiter;
    this.length++;
    this.demand += waiter.request.demand;
    if (waiter.deadline === Infinity) this.untimed++;
    else this.latest = Math.max(this.latest, waiter.deadline);
  }

  /** Returns false if `waiter` had already left. */
  remove(waiter: AsyncWaiter): boolean {
    const { previous, next } = waiter;
    if (previous === undefined && waiter !== this.first) return false;
    if (previous === undefined) this.first = next;
    else previous.next = next;
    if (next === undefined) this.last = previous;
    else next.previous = previous;
    waiter.previous = waiter.next = undefined;
    this.demand -= waiter.request.demand;
    if (waiter.deadline === Infinity) this.untimed--;
    if (--this.length === this.untimed) this.latest = 0;
    return true;
  }
}
