import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createReadStream, writeFileSync } from 'node:fs';
import path from 'node:path';
import {
  Bootstrap,
  type ChannelHandler,
  ChannelGroup,
  ChannelPool,
  ChunkedWriteHandler,
  FlowControlHandler,
  IdleStateHandler,
  LineBasedFrameDecoder,
  ReadTimeoutHandler,
  WriteTimeoutHandler,
} from 'nioloop';
import {
  netConnect,
  netServe,
  onCleanup,
  readAll,
  readBytes,
  runScript,
  scratchFolder,
  serve,
  signal,
  until,
} from '../support';

const CHUNK = Buffer.alloc(64 * 1024);

function firstError() {
  const error = signal<Error>();
  const handler: ChannelHandler = { exceptionCaught: (_ctx, thrown) => error.resolve(thrown) };
  return { error, handler };
}

test('a silent client gets heartbeats, and is then dropped', async () => {
  const { error, handler } = firstError();
  const { address, first } = await serve(({ pipeline }) =>
    pipeline
      .addLast(new IdleStateHandler({ writerIdle: 5 }))
      .addLast({ userEventTriggered: (ctx) => void ctx.writeAndFlush('.') })
      .addLast(handler),
  );
  const socket = await netConnect(address);
  expect(String(await readBytes(socket, 3))).toBe('...');
  (await first).pipeline.addFirst(new ReadTimeoutHandler({ timeout: 20 }));
  await readAll(socket);
  expect(await error).toMatchObject({ code: 'ERR_READ_TIMEOUT' });
});

test('a client that never reads meets the write timeout', async () => {
  const { error, handler } = firstError();
  const { address, first } = await serve(({ pipeline }) =>
    pipeline.addLast(new WriteTimeoutHandler({ timeout: 30 })).addLast(handler),
  );
  await netConnect(address);
  const channel = await first;
  await expect(channel.writeAndFlush(Buffer.alloc(32 << 20))).rejects.toThrow();
  expect(await error).toMatchObject({ code: 'ERR_WRITE_TIMEOUT' });
});

test('flow control answers pipelined requests one at a time, past the FIN', async () => {
  const lines = Array.from({ length: 50 }, (_, index) => `${index}\n`).join('');
  let busy = false;
  const { address } = await serve(
    ({ pipeline }) =>
      pipeline
        .addLast(new LineBasedFrameDecoder({ maxLength: 10 }))
        .addLast(new FlowControlHandler())
        .addLast({
          async channelRead(ctx, line) {
            const reply = busy ? 'overlap' : `${line}\n`;
            busy = true;
            ctx.channel.autoRead = false;
            await ctx.writeAndFlush(reply);
            busy = false;
            ctx.channel.autoRead = true;
          },
        }),
    { childOptions: { readBuffers: 'borrowed' } },
  );
  const socket = await netConnect(address, { allowHalfOpen: true });
  expect(String(await readAll(socket.end(lines)))).toBe(lines);
});

test('a file stream and the write behind it survive an immediate close', async () => {
  const file = path.join(scratchFolder(), 'data');
  const data = randomBytes(4 << 20);
  writeFileSync(file, data);
  const { address, first } = await serve((c) => c.pipeline.addLast(new ChunkedWriteHandler()));
  const received = readAll(await netConnect(address));
  const channel = await first;
  channel.write(createReadStream(file));
  channel.write('end');
  await channel.close();
  expect((await received).equals(Buffer.concat([data, Buffer.from('end')]))).toBe(true);
});

test('an endless source waits for its reader, and close gives up on both', async () => {
  const { address, first } = await serve((c) => c.pipeline.addLast(new ChunkedWriteHandler()), {
    childOptions: { closeTimeout: 50 },
  });
  await netConnect(address);
  const channel = await first;
  const released = signal();
  let mostPending = 0;
  async function* endless() {
    try {
      for (; ; yield CHUNK) mostPending = Math.max(mostPending, channel.pendingWriteBytes);
    } finally {
      released.resolve();
    }
  }
  channel.write(endless());
  await expect(channel.close()).rejects.toThrow(/closeTimeout/);
  await released;
  expect(mostPending).toBeLessThanOrEqual(CHUNK.length);
});

test('a group writes to connections only, and closes its listener first', async () => {
  const group = new ChannelGroup();
  const closes: string[] = [];
  const note = (kind: string): ChannelHandler => ({
    close: (ctx) => (closes.push(kind), ctx.close()),
  });
  const { server, address } = await serve((c) => (c.pipeline.addLast(note('child')), group.add(c)));
  const received = [readAll(await netConnect(address)), readAll(await netConnect(address))];
  await until(() => group.size === 2);
  server.pipeline.addLast(note('listener'));
  group.add(server);
  await group.writeAndFlush('bye');
  await group.close();
  expect((await Promise.all(received)).join()).toBe('bye,bye');
  expect([closes, group.size]).toEqual([['listener', 'child', 'child'], 0]);
});

describe('ChannelPool', () => {
  test('many callers share a few connections, and replace those that the server drops', async () => {
    const { address, sockets } = await netServe((socket) => socket.pipe(socket));
    const pool = new ChannelPool({ bootstrap: new Bootstrap(), address, maxConnections: 3 });
    onCleanup(() => pool.close());
    async function ask(question: string) {
      await using lease = await pool.lease();
      const reply = signal<string>();
      const { channel } = lease;
      channel.pipeline.addLast({ channelRead: (_ctx, data) => reply.resolve(`${data}`) }, 'reply');
      void channel.writeAndFlush(question);
      return await reply.finally(() => channel.pipeline.remove('reply'));
    }
    const questions = Array.from({ length: 40 }, (_, index) => `${index}`);
    expect([await Promise.all(questions.map(ask)), sockets.length]).toEqual([questions, 3]);
    for (const socket of sockets) socket.end();
    await until(() => pool.stats().connections === 0);
    expect([await ask('again'), sockets.length]).toEqual(['again', 4]);
  });

  test('a failed connect reaches its caller', async () => {
    const { server, address } = await netServe(undefined, {}, { path: `${scratchFolder()}/s` });
    await once(server.close(), 'close');
    const pool = new ChannelPool({ bootstrap: new Bootstrap(), address, maxConnections: 1 });
    await expect(pool.acquire()).rejects.toMatchObject({ code: 'ENOENT' });
    expect(pool.stats().connections).toBe(0);
  });

  test('a borrowed channel holds the process; an idle one and its idle handler do not', async () => {
    const { address } = await netServe((socket) => socket.pipe(socket));
    const output = await runScript(`
      const initChannel = (c) => c.pipeline.addLast(new nio.IdleStateHandler({ allIdle: 6e5 }));
      const bootstrap = new nio.Bootstrap({ initChannel });
      const pool = new nio.ChannelPool({ bootstrap, address: ${JSON.stringify(address)}, maxConnections: 1 });
      pool.release(await pool.acquire());
      const channel = await pool.acquire();
      channel.writeAndFlush('echo');
      console.log(String((await channel.messages().next()).value));
      pool.release(channel);
    `);
    expect(output).toBe('echo');
  });
});
