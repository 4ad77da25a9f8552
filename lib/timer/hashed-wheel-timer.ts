import { AsyncResource } from 'node:async_hooks';
import type { EventLoop, ScheduledTask, Task } from '../loop/event-loop.js';
import { loopOrCurrent } from '../loop/loop-or-current.js';
import {
  checkFunction,
  checkInteger,
  checkNumber,
  checkOptions,
  outOfRange,
} from '../util/checks.js';
import { IllegalStateError, RejectedExecutionError } from '../util/errors.js';
import { runTask } from '../util/run-task.js';
import { type Timeout, WheelTimeout } from './timeout.js';
import { Wheel } from './wheel.js';

/** The options of a `HashedWheelTimer`. */
export interface HashedWheelTimerOptions {
  /** The precision, in milliseconds. Less than 1 counts as 1. Default: 100. */
  tickDuration?: number;
  /** Buckets in the innermost wheel, rounded up to a power of two, 65,536 at most. Default: 512. */
  ticksPerWheel?: number;
  /** `newTimeout` throws `ERR_REJECTED_EXECUTION` when this many wait. Default: Infinity. */
  maxPendingTimeouts?: number;
  /** The loop that runs the tasks. Default: `NioEventLoop.current()`. */
  loop?: EventLoop;
}

const OPTIONS = ['tickDuration', 'ticksPerWheel', 'maxPendingTimeouts', 'loop'] as const;
const MAX_SLOTS = 2 ** 16;
/** Deadlines saturate here, where tick arithmetic is still exact. */
const LAST_TICK = 2 ** 52;
/** Timeouts run or moved before the loop gets back to its sockets. */
const WORK_PER_TURN = 1024;
const KEPT_ROWS = 4096;

/**
 * Timeouts by the million: O(1) to add and to cancel, never early, and at most one tick late on an
 * idle loop. Tasks run in the async context in which the timer was made.
 */
export class HashedWheelTimer {
  private readonly scope = new AsyncResource('NIOLOOP_TIMER');
  private readonly loop: EventLoop & { readonly isTerminated?: boolean };
  private readonly tickDuration: number;
  private readonly maxPending: number;
  private wheel: Wheel<WheelTimeout>;
  private pending = 0;
  /** The timer's one task on the loop, due at `wakeTick`. No bucket needs attention before then. */
  private wakeUp: ScheduledTask | undefined = undefined;
  private wakeTick = Infinity;
  private keepsAlive = true;
  private isExpiring = false;
  private isStopped = false;

  constructor(options: HashedWheelTimerOptions = {}) {
    const {
      tickDuration = 100,
      ticksPerWheel = 512,
      maxPendingTimeouts = Infinity,
      loop,
    } = checkOptions('options', options, OPTIONS);
    if (checkNumber('tickDuration', tickDuration, 0, Number.MAX_SAFE_INTEGER) === 0) {
      throw outOfRange('tickDuration', 'above 0', tickDuration);
    }
    checkInteger('ticksPerWheel', ticksPerWheel, 1, 2 ** 30);
    this.maxPending = checkInteger('maxPendingTimeouts', maxPendingTimeouts, 1, Infinity);
    this.loop = loopOrCurrent(loop);
    this.tickDuration = Math.max(tickDuration, 1);
    this.wheel = new Wheel(Math.min(2 ** (32 - Math.clz32(ticksPerWheel - 1)), MAX_SLOTS));
  }

  /** How many timeouts have neither expired nor been cancelled. */
  get pendingTimeouts(): number {
    return this.pending;
  }

  /** Runs `task` once, at the first tick that is `delay` milliseconds away or more. */
  newTimeout(task: Task, delay: number): Timeout {
    checkFunction('task', task);
    checkNumber('delay', delay, -Infinity);
    if (this.isStopped || this.pending >= this.maxPending || this.loop.isTerminated === true) {
      throw this.rejection();
    }

    const { wheel, tickDuration } = this;
    const { table } = wheel;
    const now = this.loop.now();
    // The wheel does not turn while it sleeps, so it catches up here.
    const present = Math.floor(now / tickDuration);
    if (present > wheel.cursor && present < this.wakeTick) wheel.advanceTo(present);

    const earliest = Math.max(present, wheel.cursor) + 1;
    const tick = Math.min(Math.max(Math.ceil((now + delay) / tickDuration), earliest), LAST_TICK);
    const bucket = wheel.bucketFor(tick);
    if (table.tick(bucket) < this.wakeTick) this.wakeAt(table.tick(bucket));
    const row = table.allocate(tick);
    const timeout = new WheelTimeout(this, row, task);
    table.setItem(row, timeout);
    table.linkAfter(table.previous(bucket), row);
    if (this.pending++ === 0) this.updateReference();
    return timeout;
  }

  /** Cancels and returns the timeouts that have not fired, and refuses new ones. Not from a task. */
  stop(): Timeout[] {
    if (this.isExpiring) throw new IllegalStateError('A timer cannot be stopped by its own task');
    this.isStopped = true;
    this.wakeUp?.cancel();
    this.wakeUp = undefined;
    const unfired = this.wheel.table.allItems();
    for (const timeout of unfired) timeout.cancel();
    this.shrink();
    return unfired;
  }

  /** Lets pending timeouts keep the process alive, which is the default. */
  ref(): this {
    this.keepsAlive = true;
    this.updateReference();
    return this;
  }

  /** Lets the process exit while timeouts are pending. */
  unref(): this {
    this.keepsAlive = false;
    this.updateReference();
    return this;
  }

  /** @internal */
  remove(row: number): void {
    this.wheel.table.release(row);
    // The wake-up stays booked: a timer that empties and fills in turn would pay dearly to move it.
    if (--this.pending === 0) this.updateReference();
  }

  private rejection(): Error {
    if (this.isStopped) return new RejectedExecutionError('The timer is stopped');
    if (this.loop.isTerminated) return new RejectedExecutionError("The timer's loop has shut down");
    return new RejectedExecutionError(
      `The timer already holds maxPendingTimeouts (${this.maxPending}) timeouts`,
    );
  }

  private updateReference(): void {
    if (this.keepsAlive && this.pending > 0) this.wakeUp?.ref();
    else this.wakeUp?.unref();
  }

  private wakeAt(tick: number): void {
    const delay = tick * this.tickDuration - this.loop.now();
    const wakeUp = this.loop.schedule(() => this.scope.runInAsyncScope(() => this.turn()), delay);
    this.wakeUp?.cancel();
    this.wakeUp = wakeUp;
    this.wakeTick = tick;
    this.updateReference();
  }

  private turn(): void {
    // The loop is never early, so `wakeTick` has come even if the division rounds it away.
    const present = Math.max(Math.floor(this.loop.now() / this.tickDuration), this.wakeTick);
    this.wakeUp = undefined;
    // Keeps `newTimeout`, called from a task, from moving the wheel or booking a wake-up.
    this.wakeTick = -Infinity;
    this.isExpiring = true;
    const next = this.expireUpTo(present);
    this.isExpiring = false;
    this.wakeTick = Infinity;
    if (next !== Infinity) this.wakeAt(next);
    else this.shrink();
  }

  /** Lets an empty wheel give back the memory of its busiest moment. */
  private shrink(): void {
    if (this.wheel.table.capacity > KEPT_ROWS) this.wheel = new Wheel(this.wheel.slots);
  }

  /** Does one turn's share of what is due, and returns the tick at which there is more to do. */
  private expireUpTo(present: number): number {
    const { wheel } = this;
    for (let work = 0; work < WORK_PER_TURN; work++) {
      if (wheel.cascadeOne()) continue;
      const timeout = wheel.firstDue();
      if (timeout !== undefined) {
        timeout.expire();
        runTask(timeout.task);
        continue;
      }
      const next = wheel.nextTick();
      if (next > present) return next;
      wheel.advanceTo(next);
    }
    return wheel.nextTick();
  }
}
