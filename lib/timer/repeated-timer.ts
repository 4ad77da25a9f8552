import { AsyncResource } from 'node:async_hooks';
import type { Task } from '../loop/event-loop.js';
import { checkFunction, checkNumber, checkOptions, invalidType } from '../util/checks.js';
import { isThenable } from '../util/promises.js';
import { reportTaskError, runTask } from '../util/run-task.js';
import { HashedWheelTimer } from './hashed-wheel-timer.js';
import type { Timeout } from './timeout.js';

/** The options of a `RepeatedTimer`. */
export interface RepeatedTimerOptions {
  /** Milliseconds from the end of one trigger to the start of the next. */
  timeout: number;
  /** What repeats. A promise is awaited. A throw becomes a warning, and the timer goes on. */
  onTrigger: Task;
  /** Turns `timeout` into the length of one countdown: the place to randomise an election. */
  adjustTimeout?: (timeout: number) => number;
  /** Called once after `destroy()`, when no trigger is running. */
  onDestroy?: Task;
  /** The wheel to wait in, which many may share. Default: its own, with a tick of 1 ms. */
  timer?: HashedWheelTimer;
}

const OPTIONS = ['timeout', 'onTrigger', 'adjustTimeout', 'onDestroy', 'timer'] as const;

/**
 * SOFAJRaft's timer for elections and heartbeats: a countdown that starts again after each
 * trigger. It is made stopped. Triggers never overlap, and run in the async context of its making.
 */
export class RepeatedTimer {
  private readonly scope = new AsyncResource('NIOLOOP_REPEATED_TIMER');
  private readonly onTrigger: Task;
  private readonly adjustTimeout: ((timeout: number) => number) | undefined;
  private readonly onDestroy: Task | undefined;
  private readonly timer: HashedWheelTimer;
  private period: number;
  private state: 'stopped' | 'started' | 'destroyed' = 'stopped';
  private countdown: Timeout | undefined = undefined;
  private isTriggering = false;

  constructor(options: RepeatedTimerOptions) {
    const { timeout, onTrigger, adjustTimeout, onDestroy, timer } = checkOptions(
      'options',
      options,
      OPTIONS,
    );
    this.period = checkNumber('timeout', timeout);
    this.onTrigger = checkFunction('onTrigger', onTrigger);
    if (adjustTimeout !== undefined) checkFunction('adjustTimeout', adjustTimeout);
    if (onDestroy !== undefined) checkFunction('onDestroy', onDestroy);
    if (timer !== undefined && !(timer instanceof HashedWheelTimer)) {
      throw invalidType('timer', 'a HashedWheelTimer', timer);
    }
    this.adjustTimeout = adjustTimeout;
    this.onDestroy = onDestroy;
    this.timer = timer ?? new HashedWheelTimer({ tickDuration: 1 });
  }

  /** The period, before `adjustTimeout`. `reset` changes it. */
  get timeout(): number {
    return this.period;
  }

  /** True from `start()` or `restart()` until `stop()` or `destroy()`. */
  get isStarted(): boolean {
    return this.state === 'started';
  }

  /** Starts the countdown, unless it is started already. */
  start(): void {
    if (this.state === 'stopped') this.restart();
  }

  /** Cancels the countdown. The timer can be started again. */
  stop(): void {
    if (this.state !== 'started') return;
    this.state = 'stopped';
    this.disarm();
  }

  /** Starts the countdown afresh, even if the timer is stopped. */
  restart(): void {
    if (this.state === 'destroyed') return;
    this.disarm();
    // Stays stopped if the wheel refuses.
    this.state = 'stopped';
    // A running trigger arms when it ends; arming here as well would start a second chain.
    if (!this.isTriggering) this.arm();
    this.state = 'started';
  }

  /** Sets the period, if one is given, and starts the countdown afresh unless it is stopped. */
  reset(timeout: number = this.period): void {
    this.period = checkNumber('timeout', timeout);
    if (this.state === 'started') this.restart();
  }

  /** If the countdown is running, triggers before it returns, and then counts down afresh. */
  runOnceNow(): void {
    if (this.countdown?.cancel()) this.trigger();
  }

  /** Stops for good. A `timer` that was passed in is left running for its other users. */
  destroy(): void {
    if (this.state === 'destroyed') return;
    this.state = 'destroyed';
    this.disarm();
    if (!this.isTriggering) this.destroyed();
  }

  private arm(): void {
    this.countdown = this.timer.newTimeout(this.trigger, this.nextDelay());
  }

  private disarm(): void {
    this.countdown?.cancel();
    this.countdown = undefined;
  }

  /** A faulty hook must not silence an election timer, so the plain period stands in. */
  private nextDelay(): number {
    const { adjustTimeout, period } = this;
    if (adjustTimeout === undefined) return period;
    try {
      return checkNumber('The result of adjustTimeout', adjustTimeout(period), -Infinity);
    } catch (error) {
      reportTaskError(error);
      return period;
    }
  }

  private readonly trigger = (): void => {
    this.countdown = undefined;
    this.isTriggering = true;
    let result: unknown;
    runTask(() => (result = this.scope.runInAsyncScope(this.onTrigger)));
    const finish = (): void => void runTask(() => this.triggered());
    if (isThenable(result)) result.then(finish, finish);
    else finish();
  };

  private triggered(): void {
    this.isTriggering = false;
    if (this.state === 'started') this.restart();
    else if (this.state === 'destroyed') this.destroyed();
  }

  private destroyed(): void {
    if (this.onDestroy !== undefined) this.scope.runInAsyncScope(runTask, null, this.onDestroy);
  }
}
