import { addon } from '../native/addon.js';
import { checkInteger, outOfRange } from '../util/checks.js';

const DEFAULT_THRESHOLD = 512;
const LARGEST_THRESHOLD = 2 ** 31 - 1;

/** What the `nioloop:selector:rebuild` diagnostics channel publishes. */
export interface RebuildEvent {
  /** The selector spun, its wait failed, or a program asked. */
  readonly cause: 'spin' | 'error' | 'manual';
  /** How many selects in a row had been premature. */
  readonly prematureSelects: number;
  /** Keys that are now with the new epoll or kqueue. */
  readonly keysMoved: number;
  /** Keys that could not move, and are cancelled. */
  readonly keysLost: number;
  /** Milliseconds that the rebuild took. */
  readonly duration: number;
}

/** The addon's account of a selector's latest rebuild. */
export function readRebuildReport(
  selector: number,
  cause: RebuildEvent['cause'],
): { event: RebuildEvent; lost: { fd: number; errno: number }[] } {
  const [, prematureSelects, keysMoved, duration, ...pairs] = addon.selectorLastRebuild(selector);
  const lost = [];
  for (let i = 0; i < pairs.length; i += 2) lost.push({ fd: pairs[i], errno: pairs[i + 1] });
  return { event: { cause, prematureSelects, keysMoved, keysLost: lost.length, duration }, lost };
}

/** A user's `rebuildThreshold`, or else the environment's, or else 512. */
export function resolveRebuildThreshold(option: number | undefined): number {
  if (option !== undefined) {
    return Math.max(checkInteger('rebuildThreshold', option, -Infinity, LARGEST_THRESHOLD), 0);
  }
  const text = process.env.NIOLOOP_REBUILD_THRESHOLD?.trim();
  if (!text) return DEFAULT_THRESHOLD;
  if (!/^-?\d{1,9}$/.test(text)) throw outOfRange('NIOLOOP_REBUILD_THRESHOLD', 'an integer', text);
  return Math.max(Number(text), 0);
}
