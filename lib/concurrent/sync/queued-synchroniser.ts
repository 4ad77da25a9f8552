import { now } from '../../util/clock.js';
import { AbortError } from '../../util/errors.js';
import { deferred } from '../../util/promises.js';
import { SyncLimitError } from './errors.js';
import { Membership, PATROL_INTERVAL } from './membership.js';
import { LAST_TICKET } from './shared-state.js';
import { type AsyncWaiter, type Request, type Waiter, WaitList } from './wait-list.js';

const LONGEST_TIMER = 2 ** 31 - 1;

/** Without fairness a claim lapses unless renewed, so a busy thread holds nobody up for long. */
const UNFAIR_LEASE = 2 * PATROL_INTERVAL;

/**
 * The queue under every synchroniser. A waiter draws a ticket; each thread keeps its own waiters
 * and shows the others a summary in its seat. Waiters take for themselves, and nothing is handed
 * to them, so one that gives up or dies takes nothing with it. There is no inner lock to die in.
 */
export class QueuedSynchroniser extends Membership {
  protected readonly pending = new WaitList();
  private blocked: Waiter | undefined;
  private sleeping = false;
  /** Also what keeps the process alive, which `Atomics.waitAsync` does not. */
  private patrolTimer: NodeJS.Timeout | undefined;

  /** Blocks until `request` succeeds. Returns false if `timeout` passes first. */
  acquire(request: Request, timeout: number): boolean {
    if (this.tryOnArrival(request)) return true;
    if (timeout === 0) return false;
    const { state, pending } = this;
    const waiter = (this.blocked = this.join(request, timeout));
    try {
      this.publish();
      request.onQueued?.();
      for (;;) {
        const epoch = state.listen();
        // This thread's earlier waiters keep their turn if fair. If not, they could not use it.
        if (state.fair) this.grantPending();
        if (this.attempt(request, state.fair ? pending.demand : 0, waiter.ticket)) return true;
        const remaining = waiter.deadline - now();
        if (remaining <= 0) return false;
        state.sleep(epoch, Math.min(remaining, PATROL_INTERVAL));
        this.patrol();
        this.publish();
      }
    } finally {
      this.blocked = undefined;
      this.depart();
    }
  }

  /** The promise form of `acquire`. The request has succeeded or queued by the time it returns. */
  async acquireAsync(
    request: Request,
    timeout: number,
    signal?: AbortSignal,
    maxWaiters: number = this.state.maxWaiters,
  ): Promise<boolean> {
    if (signal?.aborted) throw new AbortError(signal);
    if (this.tryOnArrival(request)) return true;
    if (timeout === 0) return false;
    if (this.pending.length >= maxWaiters) {
      throw new SyncLimitError(`maxWaiters (${maxWaiters}) calls already wait on this thread`);
    }
    const { promise, resolve, reject } = deferred<boolean>();
    const { ticket, deadline } = this.join(request, timeout);
    const waiter: AsyncWaiter = { request, ticket, deadline, resolve };
    let timer: NodeJS.Timeout | undefined;
    const onAbort = (): void => {
      if (this.remove(waiter)) reject(new AbortError(signal as AbortSignal));
    };
    const checkDeadline = (): void => {
      const remaining = deadline - now();
      // Node's timers can fire early, so the clock decides.
      if (remaining > 0) {
        timer = setTimeout(checkDeadline, Math.min(Math.ceil(remaining), LONGEST_TIMER));
        return;
      }
      this.serve();
      if (this.remove(waiter)) resolve(false);
    };
    this.pending.add(waiter);
    try {
      signal?.addEventListener('abort', onAbort);
      this.patrolTimer ??= setInterval(this.onPatrol, PATROL_INTERVAL);
      this.publish();
      request.onQueued?.();
      if (this.pending.first === waiter) this.serve();
      if (timeout !== Infinity) checkDeadline();
      return await promise;
    } finally {
      this.remove(waiter);
      clearTimeout(timer);
      signal?.removeEventListener('abort', onAbort);
    }
  }

  private tryOnArrival(request: Request): boolean {
    const { demand } = this.pending;
    return this.attempt(request, demand) || (this.patrol() && this.attempt(request, demand));
  }

  private attempt(request: Request, ownDemandAhead: number, ticket?: bigint): boolean {
    if (!request.givesWay) return request.tryAcquire(0);
    return request.tryAcquire(ownDemandAhead + this.seats.demandAhead(this.seat, ticket));
  }

  private join(request: Request, timeout: number): Waiter {
    this.retainSeat();
    const ticket = Atomics.add(this.state.longs, LAST_TICKET, 1n) + 1n;
    return { request, ticket, deadline: now() + timeout };
  }

  /** Follows every waiter's leaving, since those behind it may now go ahead. */
  private depart(): void {
    this.publish();
    this.releaseSeat();
    this.state.wake();
  }

  private remove(waiter: AsyncWaiter): boolean {
    if (!this.pending.remove(waiter)) return false;
    if (this.pending.length === 0) {
      clearInterval(this.patrolTimer);
      this.patrolTimer = undefined;
    }
    this.depart();
    return true;
  }

  private grantPending(): void {
    for (let waiter = this.pending.first; waiter !== undefined; waiter = this.pending.first) {
      const acquired = this.attempt(waiter.request, 0, waiter.ticket);
      if (!acquired && now() < waiter.deadline) return;
      this.remove(waiter);
      waiter.resolve(acquired);
    }
  }

  /** Grants what can be granted, and sleeps until the next change if waiters remain. */
  private serve(): void {
    if (this.pending.length === 0) return;
    const epoch = this.state.listen();
    this.grantPending();
    if (this.sleeping || this.pending.length === 0) return;
    this.sleeping = true;
    this.state.sleepAsync(epoch, this.onWake);
  }

  private readonly onWake = (): void => {
    this.sleeping = false;
    this.serve();
  };

  private readonly onPatrol = (): void => {
    this.patrol();
    this.publish();
    this.serve();
  };

  /** Writes the summary of this thread's waiters to its seat. */
  private publish(): void {
    const { pending, blocked } = this;
    const { fair } = this.state;
    const countsPending = pending.length > 0 && (fair || blocked === undefined);
    const oldest = countsPending ? pending.first : blocked;
    if (oldest === undefined) return this.seats.withdraw(this.seat);
    const demand = (countsPending ? pending.demand : 0) + (blocked?.request.demand ?? 0);
    const deadline = Math.max(countsPending ? pending.deadline : 0, blocked?.deadline ?? 0);
    const lifetime = Math.min(deadline - now(), fair ? Infinity : UNFAIR_LEASE);
    const waiting = pending.length + (blocked === undefined ? 0 : 1);
    this.seats.publish(this.seat, oldest.ticket, demand, lifetime, waiting);
  }
}
