export { HashedWheelTimer, type HashedWheelTimerOptions } from './hashed-wheel-timer.js';
export { RepeatedTimer, type RepeatedTimerOptions } from './repeated-timer.js';
export type { Timeout } from './timeout.js';
