// The JavaScript side of test/native/faults.cc. It needs an addon built with NIOLOOP_FAULTS.
import { constants } from 'node:os';
import { addon } from '../../dist/native/addon.js';
import { onCleanup } from '../support';

/** A call of native/faults.h, and how it goes wrong: with an errno, or by doing only a part. */
export interface Fault {
  site: string;
  outcome: keyof typeof constants.errno | 'short';
  /** The share of calls that it strikes. Default: all. */
  rate?: number;
  /** How often it strikes at most. */
  limit?: number;
}

/** Disturbs this thread's system calls until the test ends. Each result counts its fault's hits. */
export function inject(seed: number, ...faults: Fault[]) {
  if (!('faultsReset' in addon)) throw new Error('This addon has no seam: run scripts/ci/faults');
  addon.faultsReset(seed);
  onCleanup(() => addon.faultsReset(0));
  return faults.map(({ site, outcome, rate = 1, limit = Number.MAX_SAFE_INTEGER }) => {
    const errno = outcome === 'short' ? 0 : constants.errno[outcome];
    const rule = addon.faultsAddRule(site, errno, Math.round(rate * 1e6), limit);
    return { name: `${site} ${outcome}`, hits: (): number => addon.faultsFired(rule) };
  });
}

const probe = addon.ioOpen(true);
/** Whether this system allows io_uring. */
export const HAS_RING: boolean = addon.ioUsesRing(probe);
addon.ioClose(probe);
