import { judge, median, summarise } from '../../bench/harness/statistics.js';
import { formatTargets } from '../../bench/harness/table.js';

test('median orders by value, and averages the middle two', () => {
  expect(median([100, 9, 20])).toBe(20);
  expect(median([4, 1, 3, 2])).toBe(2.5);
  expect(median([7])).toBe(7);
});

test('a summary has the median of each metric that was sampled, and the spread of the cost', () => {
  const samples = [
    { cost: 12, p99: 1 },
    { cost: 10, p99: 3 },
    { cost: 9, p99: 2 },
  ];
  expect(summarise(samples)).toEqual({ cost: 10, p99: 2, spread: 0.3 });
  expect(summarise([{ cost: 5 }])).toEqual({ cost: 5 });
});

const results = [
  { name: 'nioloop', cost: 10, p99: 400 },
  { name: 'nioloop-slow', cost: 10.01 },
  { name: 'peer', cost: 20, p99: 100 },
  { name: 'absent', skipped: 'not installed' },
];

test.each([
  [{ peer: 'peer', atLeast: 2 }, 2, 'met'],
  [{ peer: 'peer', atLeast: 2.01 }, 2, 'missed'],
  [{ peer: 'peer', atLeast: 1, metric: 'p99' }, 0.25, 'missed'],
  [{ peer: 'absent', atLeast: 1 }, undefined, 'not measured'],
  [{ ours: 'left out', peer: 'peer', atLeast: 1 }, undefined, 'not measured'],
])('target %j has ratio %s and is %s', (target, ratio, verdict) => {
  expect(judge(target, results)).toMatchObject({ ratio, verdict });
});

test('a near miss is not rounded up to its target', () => {
  const targets = [judge({ ours: 'nioloop-slow', peer: 'peer', atLeast: 2 }, results)];
  expect(formatTargets([{ name: 'small', targets }])).toMatch(/1\.99× +2\.00× +MISSED/);
});
