import type { Channel } from '../pipeline/channel.js';
import { Alarm } from './alarm.js';

/** Calls `onIdle` each time that `period` passes without a `touch`. */
export class IdleWatch {
  private readonly alarm: Alarm;
  private lastActivity: number;
  private first = true;

  constructor(
    private readonly channel: Channel,
    private readonly period: number,
    private readonly onIdle: (first: boolean) => void,
  ) {
    this.lastActivity = channel.loop.now();
    this.alarm = new Alarm(channel, () => this.check());
    this.alarm.set(period);
  }

  touch(time: number): void {
    this.lastActivity = time;
    this.first = true;
  }

  stop(): void {
    this.alarm.cancel();
  }

  private check(): void {
    // A closing channel is watched by its `closeTimeout`.
    if (!this.channel.isActive) return;
    const remaining = this.lastActivity + this.period - this.channel.loop.now();
    this.alarm.set(remaining > 0 ? remaining : this.period);
    if (remaining > 0) return;
    const { first } = this;
    this.first = false;
    this.onIdle(first);
  }
}
