import { performance } from 'node:perf_hooks';
import { addon, type Turn } from '../native/addon.js';
import { check, Errno } from '../native/system-error.js';
import type { Selector } from '../selector/selector.js';
import { now } from '../util/clock.js';
import { Speculation } from './speculation.js';

/** A deadline that has always passed. */
export const AT_ONCE = 0;

const LONGEST_DELAY = 2 ** 31 - 1;
/** libuv keeps time in whole milliseconds of a clock that may be one more behind. */
const TIMER_SLACK = 2;

/** Milliseconds that this thread has slept: in libuv, and in selectors, which Node counts as work. */
export function threadIdleTime(): number {
  return performance.nodeTiming.idleTime + addon.selectorSleepTime();
}

/** Whole milliseconds until `deadline`, or -1 for never. Rounding down would spin. */
function delayUntil(deadline: number): number {
  if (deadline === Infinity) return -1;
  if (deadline === AT_ONCE) return 0;
  return Math.min(Math.max(Math.ceil(deadline - now()), 0), LONGEST_DELAY);
}

/** Has libuv call a loop's turn: native/driver.h. It calls the addon only when a request changes. */
export class Driver {
  readonly kind: 'guest' | 'host';
  private readonly native: number;
  private readonly speculation: Speculation;
  private deadline = Infinity;
  private timerDue = Infinity;
  private keepsAlive = false;

  /** A host becomes a guest if the thread has a host already. */
  constructor(
    private readonly selector: Selector,
    wanted: 'guest' | 'host',
    turn: Turn,
  ) {
    this.speculation = new Speculation(selector);
    const native = addon.driverOpen(selector.native, wanted === 'host', turn);
    const taken = native === Errno.EBUSY;
    this.kind = taken ? 'guest' : wanted;
    this.native = check(taken ? addon.driverOpen(selector.native, false, turn) : native, 'uv_poll');
  }

  /** Selects, sleeping until `deadline` but no longer than libuv's `maxWait` (-1: no limit). */
  select(deadline: number, maxWait: number, justWoke: boolean): void {
    if (justWoke && this.speculation.guess()) return;
    const delay = maxWait === 0 ? 0 : delayUntil(deadline);
    this.selector.poll(
      delay < 0 || maxWait < 0 ? Math.max(delay, maxWait) : Math.min(delay, maxWait),
    );
    if (this.kind === 'guest') this.speculation.observe();
  }

  /** Asks for a turn by `deadline`, and says whether the loop keeps the process alive. */
  arm(deadline: number, keepAlive: boolean): void {
    // A host works out its own timeout before each wait.
    const wanted = this.kind === 'host' ? Infinity : deadline;
    if (wanted === this.deadline && keepAlive === this.keepsAlive && !this.timerMayBeSpent) return;
    const delay = delayUntil(wanted);
    check(addon.driverArm(this.native, delay, keepAlive), 'uv_timer_start');
    this.deadline = wanted;
    this.timerDue = delay > 0 ? now() + delay : Infinity;
    this.keepsAlive = keepAlive;
  }

  close(): void {
    addon.driverClose(this.native);
  }

  /** libuv's timer can fire before the deadline, and then has to be set again. */
  private get timerMayBeSpent(): boolean {
    return this.timerDue !== Infinity && now() > this.timerDue - TIMER_SLACK;
  }
}
