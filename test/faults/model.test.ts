// For a longer search: NIOLOOP_FUZZ_RUNS=200 NIOLOOP_FUZZ_SEED=7 npx jest test/faults/model
import { captureWarnings, describeVariants, newLoop } from '../support';
import { Model } from './model';
import { seeds } from './random';

const SEEDS = seeds(2);
jest.setTimeout(30_000 + 2000 * SEEDS.length);

describeVariants((variant) => {
  test('random steps lose no byte, and settle every callback and promise once', async () => {
    const warnings = captureWarnings();
    const model = new Model(newLoop(variant));
    for (const seed of SEEDS) await model.run(seed);
    expect(warnings).toEqual([]);
    // A replay of one seed need not meet everything.
    if (SEEDS.length > 1) expect(Object.values(model.tally)).not.toContain(0);
  });
});
