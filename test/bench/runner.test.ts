import { drawRatios } from '../../bench/chart/ratios.js';
import { nodeProgram } from '../../bench/harness/contenders.js';
import { Unavailable } from '../../bench/harness/errors.js';
import { measure } from '../../bench/harness/measure.js';
import { reportedFigure } from '../../bench/harness/methods.js';
import { parseOptions } from '../../bench/harness/options.js';
import { loadWorkloads, select } from '../../bench/harness/suites.js';

const reporter = (name: string, cost: string) =>
  nodeProgram(name, '../test/bench/reporter.js', cost);

test('contenders take turns, and one that is absent or fails does not stop the rest', async () => {
  const absent = {
    name: 'absent',
    command() {
      throw new Unavailable('install it');
    },
  };
  const workload = {
    name: 'figures',
    title: 'a < b',
    method: reportedFigure('ns'),
    contenders: [reporter('nioloop', '2'), absent, reporter('broken', 'x'), reporter('peer', '5')],
    targets: [{ peer: 'peer', atLeast: 2 }],
  };
  const steps: string[] = [];
  const options = parseOptions(['--rounds', '2']);
  const measured = await measure(workload, options, (step: string) => steps.push(step));

  expect(steps.filter((step) => step.startsWith('round'))).toEqual([
    'round 1 of 2, nioloop',
    'round 1 of 2, broken',
    'round 1 of 2, peer',
    'round 2 of 2, nioloop',
    'round 2 of 2, peer',
  ]);
  expect(measured.results).toMatchObject([
    { name: 'nioloop', cost: 2, samples: [{ cost: 2 }, { cost: 2 }] },
    { name: 'absent', skipped: 'install it' },
    { name: 'broken', failed: 'the program ended with status 3 before it reported' },
    { name: 'peer', cost: 5 },
  ]);
  expect(measured.targets).toMatchObject([{ ratio: 2.5, verdict: 'met' }]);

  const svg = drawRatios([measured], {});
  expect(svg).toContain('>2.50×<');
  expect(svg).toContain('a &#60; b');
});

// A server that no longer fits the API would otherwise go unnoticed.
if (process.platform === 'linux') {
  test.each([
    ['framed', 'nioloop,node:net'],
    ['udp', 'nioloop,node:dgram'],
  ])('the servers of %s answer the generator', async (only, peers) => {
    const flags = `--only ${only} --peers ${peers} --rounds 1 --seconds 0.01 --warmup 0`;
    const options = parseOptions(flags.split(' '));
    const [workload] = select(loadWorkloads(), options);
    const { results } = await measure(workload, options, () => {});
    expect(results).toMatchObject(
      peers.split(',').map((name) => ({ name, cost: expect.any(Number) })),
    );
  });
}

function chosen(...args: string[]) {
  const workloads: { name: string; contenders: { name: string }[] }[] = select(
    loadWorkloads(),
    parseOptions(args),
  );
  return workloads.map(({ name, contenders }) => `${name}: ${contenders.map((c) => c.name)}`);
}

test('--only and --peers choose by name, suite or prefix', () => {
  expect(chosen('--only', 'small', '--peers', 'nioloop,libuv')).toEqual(['small: nioloop,libuv']);
  expect(chosen('--only', 'ping', '--peers', 'nioloop*')).toEqual(['ping: nioloop,nioloop-host']);
  expect(chosen('--only', 'tcp', '--peers', 'nioloop-host')).toEqual(['ping: nioloop-host']);
});

test('--json without a file means standard output', () => {
  expect(parseOptions(['--json']).json).toBe('-');
  expect(parseOptions(['--json', '--rounds', '2'])).toMatchObject({ json: '-', rounds: 2 });
  expect(parseOptions([]).json).toBeUndefined();
});

test.each([
  [['--only', 'smal'], /--only: "smal" matches none of .*small/],
  [['--only', 'small', '--peers', 'deno'], /--peers: "deno" matches none of .*node:net/],
  [['--rounds', '1.5'], /--rounds must be a whole number/],
  [['--seconds', '0'], /--seconds must be a number from 0.01/],
  [['--warmup', ''], /--warmup must be a number/],
  [['--json', __dirname], /--json: .* it is a folder/],
  [['--json', `${__dirname}/missing/run.json`], /--json: .*ENOENT/],
  [['--node', `${__dirname}/missing`], /--node: .* does not run as Node/],
  [['--fast'], /Unknown option '--fast'/],
])('refuses %j', (args, complaint) => {
  expect(() => chosen(...args)).toThrow(complaint);
});
