import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { cases } from '../../bench/spin/cases.js';
import { EchoClients } from '../../bench/spin/clients.js';
import { runTrial } from '../../bench/spin/trial.js';
import { problemsOf } from '../../bench/spin/verdict.js';

const RUN = path.join(__dirname, '../../bench/spin/run.js');
const THRESHOLD = 77;
const CONNECTIONS = 10;

const folder = mkdtempSync(path.join(tmpdir(), 'spin-test-'));
afterAll(() => rmSync(folder, { recursive: true }));

function spin(...args: string[]) {
  return spawnSync(process.execPath, [RUN, ...args], { encoding: 'utf8' });
}

function testOnLinux() {
  test('both faults spin unprotected selectors, and nioloop rebuilds at the threshold', () => {
    const svg = path.join(folder, 'cpu.svg');
    const flags = `--threshold ${THRESHOLD} --connections ${CONNECTIONS} --seconds 0.05 --json`;
    const { status, stdout, stderr } = spin(...flags.split(' '), '--svg', svg);

    const intact = { problems: [], connectionsLost: 0, bytesLost: 0 };
    const spins = { ...intact, outcome: 'spins', rebuilds: 0 };
    const unaffected = { ...intact, outcome: 'unaffected', futileWakeups: 0, rebuilds: 0 };
    const recovers = {
      ...intact,
      outcome: 'recovers',
      futileWakeups: THRESHOLD,
      rebuildAt: THRESHOLD,
      // The loop's own account agrees with the probe's. The extra key is the listener's.
      ownReport: {
        prematureSelects: THRESHOLD,
        selectorRebuilds: 1,
        published: [{ cause: 'spin', keysMoved: CONNECTIONS + 1 }],
      },
    };
    const { results } = JSON.parse(stdout);
    expect(results).toMatchObject([
      { fault: 'orphan', name: 'plain epoll', ...spins },
      { fault: 'orphan', name: 'node:net', ...spins },
      { fault: 'orphan', name: 'nioloop, rebuilding off', ...spins },
      { fault: 'orphan', name: 'nioloop, guest', ...recovers },
      { fault: 'orphan', name: 'nioloop, host', ...recovers },
      { fault: 'reset', name: 'plain epoll', ...spins },
      { fault: 'reset', name: 'nioloop, guest', ...unaffected },
      { fault: 'reset', name: 'nioloop, host', ...unaffected },
    ]);
    for (const { bytesChecked } of results) expect(bytesChecked).toBeGreaterThan(CONNECTIONS * 128);
    expect(stderr).toContain('Both faults reproduced');
    expect(readFileSync(svg, 'utf8')).toContain(`rebuilt at ${THRESHOLD}`);
    expect(status).toBe(0);
  }, 120000);

  test('a nioloop that does not rebuild fails its trial', async () => {
    const contender = cases(0).find(({ expected }) => expected === 'recovers');
    const settings = { threshold: 0, connections: 1, seconds: 0.05, warmup: 0 };
    const options = { ...settings, node: process.execPath, nodeFlags: [], wrap: [] };
    const result = { ...contender, ...(await runTrial(contender, options)) };
    expect(problemsOf(result, 0)).toEqual(['it did not recover']);
  });
}

if (process.platform === 'linux') testOnLinux();
else test('says what kqueue lacks', () => expect(spin().stdout).toMatch(/kqueue has neither/));

test.each([
  [{ expected: 'spins', outcome: 'unaffected' }, 'the fault did not reproduce'],
  [{ outcome: 'unaffected' }, 'the fault did not reproduce'],
  [{ expected: 'unaffected' }, 'the fault reached the selector'],
  [{ rebuildAt: 511 }, 'it rebuilt at 511, not at 512'],
  [{ rebuilds: 2 }, 'it rebuilt 2 times'],
  [{ bytesLost: 1 }, 'it lost 0 connections, 1 bytes'],
])('a trial with %j fails', (difference, problem) => {
  const recovered = { expected: 'recovers', outcome: 'recovers', rebuilds: 1, rebuildAt: 512 };
  const result = { ...recovered, connectionsLost: 0, bytesLost: 0, ...difference };
  expect(problemsOf(result, 512)).toEqual([problem]);
});

test.each([
  ['changes a byte', (socket: Socket, bytes: Buffer) => socket.write(bytes.map((b) => ~b)), 64],
  ['stops short', (socket: Socket, bytes: Buffer) => socket.end(bytes.subarray(0, 60)), 4],
  ['resets', (socket: Socket) => socket.resetAndDestroy(), 64],
])('the clients count their loss when a server %s', async (_, misbehave, bytesLost) => {
  let messages = 0;
  const server = createServer((socket) => {
    socket.on('error', () => {}); // the clients end with a reset
    socket.on('data', (bytes) =>
      ++messages === 4 ? misbehave(socket, bytes) : socket.write(bytes),
    );
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const clients = new EchoClients(20000);
  try {
    await clients.open((server.address() as AddressInfo).port, 2);
    const bytesChecked = 4 * 64 - bytesLost;
    expect(await clients.sweep()).toEqual({ bytesChecked, bytesLost, connectionsLost: 1 });
  } finally {
    clients.close();
    server.close();
  }
});

test.each([
  [['--threshold', '1.5'], /--threshold must be a whole number/],
  [['--connections', '0'], /--connections must be a whole number from 1/],
])('refuses %j', (args, complaint) => {
  expect(spin(...args)).toMatchObject({ status: 2, stderr: expect.stringMatching(complaint) });
});
