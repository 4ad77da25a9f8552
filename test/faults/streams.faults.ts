// The model, while system calls fail. scripts/ci/faults builds the addon for it and runs it.
import type { LoopOptions } from 'nioloop';
import { captureWarnings, describeVariants, DRIVERS, newLoop } from '../support';
import { Model } from './model';
import { seeds } from './random';
import { type Fault, HAS_RING, inject } from './seam';

const SEEDS = seeds(2);
jest.setTimeout(30_000 + 5000 * SEEDS.length);

const each = (site: string, rate: number, ...outcomes: Fault['outcome'][]) =>
  outcomes.map((outcome): Fault => ({ site, outcome, rate }));

/** No connection may notice these. */
const PASSING = [
  ...each('receive', 0.3, 'short'),
  ...each('send', 0.3, 'short'),
  ...each('receive', 0.1, 'EAGAIN', 'EINTR', 'ENOBUFS'),
  ...each('send', 0.1, 'EAGAIN', 'EINTR', 'ENOBUFS'),
  ...each('accept', 0.3, 'EAGAIN', 'EINTR', 'ECONNABORTED'),
  ...each('socket', 0.3, 'EINTR'),
  ...each('selectorUpdate', 0.1, 'EINTR'),
  ...each('selectorWait', 0.1, 'EINTR'),
];
const PASSING_IN_RING = [
  ...each('ringEnter', 0.5, 'short'),
  ...each('ringEnter', 0.15, 'EAGAIN', 'EBUSY', 'EINTR', 'ENOMEM'),
];

/** These end the one connection or call that they strike, under their own name. */
const FATAL: Record<string, Fault[]> = {
  'connections are reset': [
    ...each('receive', 0.02, 'ECONNRESET', 'ETIMEDOUT'),
    ...each('send', 0.03, 'ECONNRESET', 'EPIPE', 'ENOMEM'),
  ],
  'descriptors and ports run out': [
    ...each('socket', 0.2, 'EMFILE'),
    ...each('connect', 0.4, 'EADDRNOTAVAIL'),
    ...each('selectorOpen', 0.5, 'EMFILE'),
  ],
  'the selector refuses changes': each('selectorUpdate', 0.02, 'ENOMEM', 'ENOSPC'),
};

/** Runs the model on every seed, and on further ones until each fault has struck. */
async function survive(variant: LoopOptions, faults: Fault[], fatal: Fault[] = []) {
  const loop = newLoop(variant);
  const codes = fatal.map(({ outcome }) => outcome);
  const model = new Model(loop, codes);
  const unseen = new Set<string>();
  const last = SEEDS.at(-1)!;
  for (let seed = SEEDS[0]; seed <= last || (unseen.size > 0 && seed <= last + 10); seed++) {
    const rules = inject(seed, ...fatal, ...faults);
    if (seed === SEEDS[0]) for (const { name } of rules) unseen.add(name);
    await model.run(seed);
    for (const { name, hits } of rules) if (hits() > 0) unseen.delete(name);
  }
  expect([...unseen]).toEqual([]);
  expect(model.tally.whole).toBeGreaterThan(0);
  return loop;
}

describeVariants((variant) => {
  const passing = variant.ioUring && HAS_RING ? [...PASSING, ...PASSING_IN_RING] : PASSING;

  test('short, interrupted and postponed calls lose nothing', async () => {
    const warnings = captureWarnings();
    const loop = await survive(variant, passing);
    expect(loop.stats().ioUring).toBe(passing !== PASSING);
    expect(warnings).toEqual([]);
  });

  test.each(Object.keys(FATAL))('when %s, bytes arrive or their write fails', async (name) => {
    captureWarnings();
    await survive(variant, passing, FATAL[name]);
  });

  test('a wait that fails brings a new selector, and nobody notices', async () => {
    captureWarnings();
    await survive(variant, each('selectorWait', 0.05, 'EFAULT'));
  });
});

// Where the kernel refuses io_uring, there is no ring to fail.
(HAS_RING ? describe : describe.skip).each(DRIVERS)('$driver, when io_uring', ({ driver }) => {
  test.each(['EPERM', 'ENOSYS', 'ENOMEM'] as const)('cannot be set up: %s', async (outcome) => {
    const [setup] = inject(1, { site: 'ringSetup', outcome });
    const loop = newLoop({ driver, ioUring: true });
    expect([setup.hits(), loop.stats().ioUring]).toEqual([1, false]);
    await new Model(loop).run(SEEDS[0]);
  });

  test('is forbidden in mid-stream, plain calls take over', async () => {
    const loop = await survive({ driver, ioUring: true }, each('ringEnter', 0.1, 'EPERM'));
    expect(loop.stats().ioUring).toBe(false);
  });
});
