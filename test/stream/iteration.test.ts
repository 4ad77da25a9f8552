import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import type { Socket } from 'node:net';
import type { SocketChannel, SocketChannelOptions } from 'nioloop';
import {
  captureWarnings,
  connect,
  netConnect,
  netServe,
  readAll,
  serve,
  signal,
  startNode,
  turns,
  until,
} from '../support';

const MIB = 1024 * 1024;
const payload = randomBytes(3 * MIB);

/** A channel, and the node:net server's socket at its other end. */
async function pair(options: SocketChannelOptions = {}) {
  const { address, first } = await netServe(() => {}, { allowHalfOpen: true });
  return { channel: await connect(address, { options }), socket: await first };
}

async function collect(channel: SocketChannel, chunks: Buffer[] = []) {
  for await (const chunk of channel) chunks.push(chunk as Buffer);
  return Buffer.concat(chunks);
}

describe('for await', () => {
  test.each<SocketChannelOptions>([{}, { autoRead: false }, { readBuffers: 'borrowed' }])(
    'slows the peer while it is behind, and gets every byte, with %j',
    async (options) => {
      const { channel, socket } = await pair(options);
      socket.end(payload);
      const chunks: Buffer[] = [];
      for await (const chunk of channel.messages<Buffer>()) {
        if (chunks.push(chunk) > 1) continue;
        await turns(channel.loop, 50);
        expect(channel.bytesRead).toBeLessThan(MIB);
      }
      expect(Buffer.concat(chunks).equals(payload)).toBe(true);
      await channel.closed;
    },
  );

  test('gets a greeting that came, with the close, before it started', async () => {
    const { channel, socket } = await pair();
    socket.end('hello');
    await channel.closed;
    expect(String(await collect(channel))).toBe('hello');
  });

  test.each(['during', 'before'])(
    'throws a reset that came %s the loop, after the data',
    async (when) => {
      const { channel, socket } = await pair();
      socket.write('partial');
      await until(() => channel.bytesRead > 0);
      socket.resetAndDestroy();
      if (when === 'before') await channel.closed;
      const chunks: Buffer[] = [];
      await expect(collect(channel, chunks)).rejects.toMatchObject({ code: 'ECONNRESET' });
      expect(chunks.join('')).toBe('partial');
    },
  );

  test("throws a handler's error, in place of a warning", async () => {
    const warnings = captureWarnings();
    const { channel, socket } = await pair();
    channel.pipeline.addLast({ channelRead: (_ctx, bytes) => JSON.parse(String(bytes)) });
    socket.write('{');
    await expect(collect(channel)).rejects.toMatchObject({ name: 'SyntaxError' });
    await channel.closed;
    expect(warnings).toEqual([]);
  });

  test('left early, sends what was written and closes', async () => {
    const { channel, socket } = await pair();
    socket.write('quit');
    for await (const message of channel) {
      channel.write(message);
      break;
    }
    expect(String(await readAll(socket))).toBe('quit');
    expect(channel.isActive).toBe(false);
  });

  test('ends when the channel is closed from elsewhere, and admits no second consumer', async () => {
    const { channel } = await pair();
    const all = collect(channel);
    await expect(collect(channel)).rejects.toMatchObject({ code: 'ERR_ILLEGAL_STATE' });
    await channel[Symbol.asyncDispose]();
    expect(await all).toHaveLength(0);
  });

  test('in initChannel can reply long after the peer has ended', async () => {
    const { address } = await serve(async (channel) => {
      const { length } = await collect(channel);
      await turns(channel.loop, 10);
      channel.write(`${length}`);
    });
    const socket = await netConnect(address, { allowHalfOpen: true });
    expect(String(await readAll(socket.end(payload)))).toBe(`${payload.length}`);
  });
});

test('a producer that awaits whenWritable queues little, and hears of a reset', async () => {
  const { channel, socket } = await pair();
  let most = 0;
  let received = 0;
  socket.on('data', ({ length }) => (received += length) > 8 * MIB && socket.resetAndDestroy());
  async function produce() {
    for (;;) {
      channel.write(payload.subarray(0, 8192));
      most = Math.max(most, channel.pendingWriteBytes);
      await channel.whenWritable();
    }
  }
  await expect(produce()).rejects.toMatchObject({ code: 'ERR_CHANNEL_CLOSED' });
  expect(most).toBeLessThan(80 * 1024);
});

test('the proxy example passes on backpressure both ways, half-closes and resets', async () => {
  let accepted = signal<Socket>();
  const target = await netServe((socket) => accepted.resolve(socket), { allowHalfOpen: true });
  const proxy = startNode([
    'examples/tcp-proxy.js',
    '0',
    `${(target.address as { port: number }).port}`,
  ]);
  const port = Number(/\d+/.exec(await proxy.nextLine()));
  async function ends() {
    accepted = signal();
    return [await netConnect({ host: '127.0.0.1', port }, { allowHalfOpen: true }), await accepted];
  }

  // More than every kernel buffer on the way can hold. One direction ends before the other starts.
  const flood = Buffer.concat(Array(16).fill(payload));
  const [client, server] = await ends();
  for (const [from, to] of [
    [client, server],
    [server, client],
  ]) {
    from.end(flood);
    await once(to, 'readable');
    // Whole connections come and go meanwhile, so the proxy has had time to read on if it would.
    for (let i = 0; i < 10; i++) {
      const [near, far] = await ends();
      far.end(`${i}`);
      expect(String(await readAll(near.end()))).toBe(`${i}`);
    }
    expect(from.writableFinished).toBe(false);
    expect((await readAll(to)).equals(flood)).toBe(true);
  }

  const [near, far] = await ends();
  near.resetAndDestroy();
  await expect(readAll(far)).rejects.toMatchObject({ code: 'ECONNRESET' });
});
