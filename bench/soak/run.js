// usage: npm run soak -- [--scale 0.1] [--driver guest|host]
// Wears a nioloop server down with node:net clients, on loopback. It exits with 1 if a claim fails.
const { fork } = require('node:child_process');
const { setTimeout: pause } = require('node:timers/promises');
const { UsageError } = require('../harness/errors.js');
const { number, readFlags } = require('../harness/flags.js');
const { deafSenders, deafSubscribers, endlessFrames, slowSenders } = require('./bad-peers.js');
const { claim, claimAtMost, count, KIB, MIB } = require('./claims.js');
const { connectMany } = require('./client.js');
const { messages, reconnects } = require('./endurance.js');

/** Milliseconds, after which a part counts as hung. */
const PATIENCE = 300_000;
const EXPECTED_ERRORS = ['ECONNRESET', 'ERR_FRAME_TOO_LONG', 'ERR_OUTBOUND_OVERFLOW'];

/** The server ends with this process, when their channel closes. */
async function startServer(driver) {
  const child = fork(require.resolve('./server.js'), [driver], {
    execArgv: ['--expose-gc', '--max-old-space-size=1024'],
  });
  child.on('exit', (code, signal) => giveUp(new Error(`The server ended with ${signal ?? code}`)));
  // A server that hangs would not see the channel close.
  process.on('exit', () => child.kill('SIGKILL'));
  const waiting = [];
  child.on('message', (answer) => waiting.shift()(answer));
  const nextAnswer = () => new Promise((resolve) => waiting.push(resolve));
  const sample = () => (child.send('sample'), nextAnswer());

  async function sampleWhen(condition) {
    for (;;) {
      const latest = await sample();
      if (condition(latest)) return latest;
      await pause(50);
    }
  }
  return { ...(await nextAnswer()), sample, sampleWhen };
}

function giveUp(error) {
  const hint = error.code === 'EMFILE' ? ' (raise `ulimit -n`, or lower --scale)' : '';
  console.error(`soak: ${error.message}${hint}`);
  process.exit(error instanceof UsageError ? 2 : 1);
}

async function part(title, run) {
  console.log(title);
  const start = performance.now();
  const timer = setTimeout(() => giveUp(new Error(`"${title}" hangs`)), PATIENCE);
  const result = await run();
  clearTimeout(timer);
  console.log(`         ${((performance.now() - start) / 1000).toFixed(1)} s`);
  return result;
}

async function main() {
  const flags = readFlags(process.argv.slice(2), {
    scale: { type: 'string', default: '1' },
    driver: { type: 'string', default: 'guest' },
  });
  const scale = number('--scale', flags.scale, 0.001, 1);
  if (!['guest', 'host'].includes(flags.driver))
    throw new UsageError('--driver must be guest or host');
  const scaled = (amount) => Math.ceil(amount * scale);
  const server = await startServer(flags.driver);
  console.log(
    `Node ${process.version}, ${flags.driver} driver, io_uring ${server.ioUring ? 'on' : 'off'}\n`,
  );
  const idle = await server.sample();

  const crowd = scaled(9000);
  const clients = await part(`${count(crowd)} connections`, async () => {
    const connected = await connectMany(server.port, crowd);
    const { live } = await server.sampleWhen(({ channels }) => channels === idle.channels + crowd);
    claimAtMost('live memory', live - idle.live, 6 * MIB + crowd * 4 * KIB);
    return connected;
  });
  await part('Messages on them', () => messages(server, clients, scaled(1_000_000)));
  await part('Reconnects beside them', () => reconnects(server, scaled(200_000)));
  await Promise.all(clients.map((client) => client.finish()));

  const emptied = () => server.sampleWhen(({ channels }) => channels === idle.channels);
  for (const [title, run, peers] of [
    ['Peers that send a byte at a time', slowSenders, 1000],
    ['Peers that send and never read', deafSenders, 50],
    ['Subscribers that never read', deafSubscribers, 20],
    ['Lines without an end', endlessFrames, 50],
  ]) {
    await part(title, () => emptied().then(() => run(server, scaled(peers))));
  }

  await part('With every client gone', async () => {
    const { live, descriptors, errors } = await emptied();
    claimAtMost('live memory above the start', live - idle.live, 12 * MIB);
    claim(
      descriptors === idle.descriptors,
      `descriptors: ${idle.descriptors} at first, ${descriptors} now`,
    );
    const isExpected = Object.keys(errors).every((code) => EXPECTED_ERRORS.includes(code));
    claim(isExpected, `the server's errors: ${JSON.stringify(errors)}`);
  });
  process.exit();
}

main().catch(giveUp);
