import { scratchFolder, startNode } from '../support';
import { fixture } from './helpers';

const IS_LONG = process.env.NIOLOOP_LONG_TESTS === '1';

async function run(program: string, ...args: unknown[]) {
  const { stdout, ...outcome } = await startNode([fixture(program), ...args.map(String)]).exited;
  expect(outcome).toEqual({ code: 0, signal: null, stderr: '' });
  return JSON.parse(stdout);
}

// Twelve rounds cover each way, asleep and busy, under each driver.
const ROUNDS = IS_LONG ? 504 : 24;

test(
  `ending ${ROUNDS} workers that have open sockets aborts nothing and leaks nothing`,
  async () => {
    const each = ROUNDS / 3;
    expect(await run('endings.js', ROUNDS)).toEqual({
      outcomes: { 'terminate 1': each, 'throw 1 uncaught': each, 'exit 7': each },
      leaked: 0,
    });
  },
  30_000 + 500 * ROUNDS,
);

test('a wake-up for a loop that has shut down lands in no file', async () => {
  const rounds = IS_LONG ? 1000 : 50;
  const outcome = await run('late-wakeups.js', scratchFolder(), rounds);
  expect(outcome).toEqual({ lateOffers: rounds, strayBytes: 0 });
}, 120_000);
