import { spawnSync } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { buildGenerator, generateLoad } from '../../bench/harness/generator.js';

type Reply = (bytes: Buffer) => void;

/** Makes a server's behaviour: what it does with each message and its sender's `reply`. */
type Behaviour = () => (message: Buffer, reply: Reply) => void;

const SIZE = 61; // not a whole number of the pattern's words

const honest: Behaviour = () => (message, reply) => reply(message);

/** Honest, except with the fifth message. */
function onFifth(misbehave: (message: Buffer, reply: Reply, previous: Buffer) => void): Behaviour {
  return () => {
    const seen: Buffer[] = [];
    return (message, reply) => {
      if (seen.push(message) === 5) misbehave(Buffer.from(message), reply, seen[3]);
      else reply(message);
    };
  };
}

const flipsLastBit = onFifth((message, reply) => {
  message[message.length - 1] ^= 1;
  reply(message);
});

const swapsClients: Behaviour = () => {
  let first: { message: Buffer; reply: Reply } | undefined;
  return (message, reply) => {
    if (first === undefined) return void (first = { message, reply });
    first.reply(message);
    reply(first.message);
  };
};

async function loadTcp(behaviour: Behaviour, flags: object) {
  const handle = behaviour();
  const sockets: Socket[] = [];
  const server = createServer({ noDelay: true }, (socket) => {
    sockets.push(socket);
    socket.on('error', () => {}); // the generator ends its connections with a reset
    socket.on('data', (chunk) => handle(chunk, (bytes) => socket.write(bytes)));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  try {
    const { port } = server.address() as AddressInfo;
    const counts = await generateLoad({ port, size: SIZE, seconds: 0.05, ...flags });
    const read = sockets.reduce((sum, socket) => sum + socket.bytesRead, 0);
    return { ...counts, accepted: sockets.length, read };
  } finally {
    server.close();
    for (const socket of sockets) socket.destroy();
  }
}

async function loadUdp(behaviour: Behaviour, flags: object) {
  const handle = behaviour();
  const server = createSocket('udp4', (message, from) => {
    handle(message, (bytes) => server.send(bytes, from.port, from.address));
  });
  await once(server.bind(0, '127.0.0.1'), 'listening');
  try {
    const { port } = server.address();
    return await generateLoad({ port, mode: 'udp', size: SIZE, seconds: 0.05, ...flags });
  } finally {
    server.close();
  }
}

// The fault ends these runs, however slow the machine is.
const UNTIL_FAULT = { seconds: 20 };

function testOnLinux() {
  beforeAll(() => void buildGenerator(), 120000);

  test.each([
    ['echo', { connections: 1, size: SIZE, depth: 1 }, SIZE],
    ['framed', { connections: 70, size: SIZE, depth: 8 }, SIZE + 4],
    ['echo', { connections: 2, size: 6 << 20, depth: 1 }, 6 << 20],
  ])('counts exactly what an honest server echoed: %s %j', async (mode, flags, bytesEach) => {
    const counts = await loadTcp(honest, { mode, ...flags, pids: [process.pid] });
    // One batch opens each connection and one is the shortest warm-up.
    expect(counts.read).toBe((counts.messages + 2 * flags.connections * flags.depth) * bytesEach);
    expect(counts.cpuNs).toBeGreaterThan(0);
    expect(counts.p50Ns).toBeGreaterThan(0);
    expect(counts.p99Ns).toBeGreaterThanOrEqual(counts.p50Ns);
    expect(counts.p99Ns).toBeLessThanOrEqual(counts.elapsedNs);
  });

  test('churn uses a new connection for each message', async () => {
    const counts = await loadTcp(honest, { mode: 'churn', connections: 4 });
    expect(counts.accepted).toBe(counts.messages + 2 * 4);
  });

  test('idle opens every connection, and sees memory that the server takes', async () => {
    // One large block, which the allocator cannot make out of what earlier tests have freed.
    let kept: Buffer | undefined;
    const hoarder: Behaviour = () => (message, reply) => {
      kept ??= Buffer.alloc(512 << 20, 1);
      reply(message);
    };
    const counts = await loadTcp(hoarder, { mode: 'idle', connections: 150, pids: [process.pid] });
    expect(counts.accepted).toBe(150);
    // Half, since this process may free other memory meanwhile.
    expect(counts.rssGrowth).toBeGreaterThan(kept!.length / 2);
  });

  const halves = (m: Buffer) => Buffer.concat([m.subarray(32), m.subarray(0, 32)]);
  test.each([
    ['flips a bit', flipsLastBit, {}, /wrong byte.* offset 60 /],
    ['swaps halves of a message', onFifth((m, reply) => reply(halves(m))), {}, /wrong byte/],
    ['replays a message', onFifth((_m, reply, previous) => reply(previous)), {}, /wrong byte/],
    ['swaps two clients', swapsClients, { connections: 2 }, /wrong byte/],
    ['adds bytes', onFifth((m, reply) => reply(Buffer.concat([m, m]))), {}, /more bytes/],
    ['drops a byte', onFifth((m, reply) => reply(m.subarray(0, -1))), { patience: 0.3 }, /stopped/],
  ])('fails a TCP server that %s', async (_, behaviour, flags, complaint) => {
    await expect(loadTcp(behaviour, { ...UNTIL_FAULT, ...flags })).rejects.toThrow(complaint);
  });

  test('counts lost datagrams and goes on', async () => {
    const dropsEveryFourth: Behaviour = () => {
      let count = 0;
      return (message, reply) => void (++count % 4 === 0 || reply(message));
    };
    const counts = await loadUdp(dropsEveryFourth, { depth: 4 });
    expect(counts.lost).toBeGreaterThanOrEqual(1);
    expect(counts.messages).toBeGreaterThan(0);
  });

  test.each([
    ['flips a bit', flipsLastBit, {}, /wrong byte/],
    ['truncates', onFifth((m, reply) => reply(m.subarray(0, -1))), {}, /wrong length/],
    ['repeats', onFifth((m, reply) => [m, m].forEach((copy) => reply(copy))), {}, /twice/],
    ['swaps two clients', swapsClients, { connections: 2 }, /wrong byte/],
    ['never answers', () => () => {}, { patience: 0.2 }, /stopped answering/],
  ])('fails a UDP server that %s', async (_, behaviour, flags, complaint) => {
    await expect(loadUdp(behaviour, { ...UNTIL_FAULT, ...flags })).rejects.toThrow(complaint);
  });

  test.each([
    [[], /--port is required/],
    [['--size', '64k'], /--size must be a number/],
    [['--mode', 'fast'], /unknown --mode "fast"/],
  ])('refuses the arguments %j', (args, complaint) => {
    const { status, stderr } = spawnSync(buildGenerator(), args, { encoding: 'utf8' });
    expect(stderr).toMatch(complaint);
    expect(status).toBe(1);
  });
}

if (process.platform === 'linux') testOnLinux();
else test('says that it needs Linux', () => expect(buildGenerator).toThrow(/needs Linux/));
