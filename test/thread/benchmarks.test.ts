import { measure } from '../../bench/harness/measure.js';
import { parseOptions } from '../../bench/harness/options.js';
import { loadWorkloads, select } from '../../bench/harness/suites.js';

// A program that no longer fits the API would otherwise go unnoticed.
test.each(['messages', 'cpu-bound', 'pool-2', 'offload'])('the %s benchmark runs', async (only) => {
  const flags = `--only ${only} --peers nioloop --rounds 1 --seconds 0.01 --warmup 0`;
  const options = parseOptions(flags.split(' '));
  const { results } = await measure(select(loadWorkloads(), options)[0], options, () => {});
  expect(results).toMatchObject([{ name: 'nioloop', cost: expect.any(Number) }]);
});
