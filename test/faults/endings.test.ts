// Ways for a connection to end in which bytes could go missing with nobody told.
import { writeFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import path from 'node:path';
import {
  FileRegion,
  NioEventLoopGroup,
  type SocketChannel,
  type SocketChannelOptions,
} from 'nioloop';
import {
  captureWarnings,
  connect,
  netConnect,
  netServe,
  newLoop,
  onCleanup,
  readAll,
  runScript,
  scratchFolder,
  serve,
  signal,
  turns,
  until,
} from '../support';

// macOS has no `userTimeout`.
const onLinux = process.platform === 'linux' ? test : test.skip;

/** A channel that has finished a write, of which its kernel still holds most. */
async function withUndeliveredBytes(options: SocketChannelOptions = {}) {
  const { address } = await serve(() => {}, {
    options: { receiveBufferSize: 4096 },
    childOptions: { autoRead: false },
  });
  const channel = await connect(address, {
    options: { sendBufferSize: 200_000, ...options },
    initChannel: (c) => c.pipeline.addLast({ exceptionCaught() {} }),
  });
  await channel.writeAndFlush(Buffer.alloc(100_000));
  return channel;
}

describe('close rejects when the kernel loses bytes that it had taken', () => {
  test('to an abort', async () => {
    const channel = await withUndeliveredBytes();
    const closing = channel.close();
    await turns(channel.loop);
    channel.abort();
    await expect(closing).rejects.toMatchObject({ code: 'ERR_CHANNEL_CLOSED' });
  });

  onLinux('to its own timeout', async () => {
    const channel = await withUndeliveredBytes({ userTimeout: 100 });
    await expect(channel.close()).rejects.toMatchObject({ code: 'ETIMEDOUT', syscall: 'read' });
  });
});

describe("after the peer's FIN", () => {
  test('a handler that awaits closed holds the channel for closeTimeout, not for ever', async () => {
    const warnings = captureWarnings();
    const left = signal();
    const { address } = await serve(
      async (channel) => {
        channel.pipeline.addLast({ channelRead() {} });
        await channel.closed;
        left.resolve();
      },
      { childOptions: { closeTimeout: 20 } },
    );
    await readAll((await netConnect(address)).end());
    await left;
    expect(warnings).toMatchObject([{ code: 'NIOLOOP_STALLED_CLOSE' }]);
  });

  test('a handler that does not may take longer than that to reply', async () => {
    const loop = newLoop();
    const slow = {
      async channelRead(ctx, bytes) {
        await until(() => loop.stats().scheduledTasks > 0);
        await new Promise((resume) => loop.schedule(resume, 60));
        await ctx.writeAndFlush(bytes);
      },
    };
    const { address } = await serve((c) => c.pipeline.addLast(slow), {
      loop,
      childOptions: { closeTimeout: 20 },
    });
    expect(String(await readAll((await netConnect(address)).end('late')))).toBe('late');
  });
});

test('a handler that is added after the close is removed again', async () => {
  const channel = await connect((await netServe()).address);
  channel.abort();
  await channel.closed;
  const removed = signal();
  channel.pipeline.addLast({ handlerRemoved: () => removed.resolve() });
  await removed;
  expect(channel.pipeline.names()).toEqual([]);
});

test.each(['paused', 'closed'])(
  'a channel that another has %s in mid-burst still gets channelReadComplete',
  async (how) => {
    const loop = newLoop();
    const events = new Map<unknown, string[]>();
    let stopped: unknown;
    const recorder = {
      channelRead({ channel }) {
        if (events.get(channel)!.push('read') < 2 || stopped !== undefined) return;
        const other = (stopped = channels.find((each) => each !== channel)!);
        if (how === 'paused') other.autoRead = false;
        else void other.close();
      },
      channelReadComplete: ({ channel }) => events.get(channel)!.push('complete'),
    };
    const { address, channels } = await serve(
      (channel) => (events.set(channel, []), channel.pipeline.addLast(recorder)),
      { loop, childOptions: { autoRead: false, receiveBufferSize: 200_000 } },
      { path: path.join(scratchFolder(), 'socket') },
    );
    for (let i = 0; i < 2; i++) {
      const client = await connect(address, { options: { sendBufferSize: 200_000 } });
      await client.writeAndFlush(Buffer.alloc(150_000));
    }
    await until(() => channels.length === 2);
    for (const channel of channels) channel.autoRead = true;
    await until(() => stopped);
    expect(events.get(stopped)).toEqual(['read', 'complete']);
  },
);

test.each(['before', 'after'])(
  'a FileHandle that is closed %s the write never sends the next file with its number',
  async (when) => {
    const [mine, theirs] = ['mine', 'theirs'].map((name) => path.join(scratchFolder(), name));
    writeFileSync(mine, 'mine');
    writeFileSync(theirs, 'theirs');
    const channel = await connect((await netServe()).address, {
      initChannel: (c) => c.pipeline.addLast({ exceptionCaught() {} }),
    });
    const file = await open(mine);
    const region = new FileRegion(file);
    const outcome = signal<unknown>();
    if (when === 'after') channel.write(region, outcome.resolve);
    await file.close();
    const successor = await open(theirs);
    onCleanup(() => successor.close());
    if (when === 'before') channel.write(region, outcome.resolve);
    channel.flush();
    expect(await outcome).toMatchObject({ code: 'EBADF' });
    expect(channel.bytesWritten).toBe(0);
  },
);

function moveAway(channel: SocketChannel) {
  const group = new NioEventLoopGroup({ threads: 1 });
  onCleanup(() => group.shutdownGracefully({ timeout: 0 }));
  return channel.moveTo(group.next(), { module: require.resolve('./fixtures/echo.js') });
}

test("a peer's reset fails a write that has moved, with no warning", async () => {
  const warnings = captureWarnings();
  const { address, first } = await netServe(() => {}, { pauseOnConnect: true });
  const channel = await connect(address);
  const writing = channel.writeAndFlush(Buffer.alloc(2 ** 24));
  await moveAway(channel);
  (await first).resetAndDestroy();
  await expect(writing).rejects.toMatchObject({ code: expect.stringMatching(/ECONNRESET|EPIPE/) });
  expect(warnings).toEqual([]);
});

test('a channel whose queued buffer has shrunk does not move without those bytes', async () => {
  const channel = await connect((await netServe()).address);
  const memory = new ArrayBuffer(10_000, { maxByteLength: 10_000 });
  channel.write(new Uint8Array(memory));
  memory.resize(5000);
  await expect(moveAway(channel)).rejects.toMatchObject({ code: 'ERR_CANNOT_MOVE' });
});

test('a region far longer than its file fails at the end of the file, at no cost', async () => {
  const { address, first } = await netServe();
  const channel = await connect(address, {
    initChannel: (c) => c.pipeline.addLast({ exceptionCaught() {} }),
  });
  const file = await open(__filename);
  onCleanup(() => file.close());
  (await first).resume();
  const writing = channel.writeAndFlush(new FileRegion(file, 0, 2 ** 45));
  expect(channel.pendingWriteBytes).toBe(96);
  await expect(writing).rejects.toMatchObject({ code: 'ERR_FILE_TRUNCATED' });
});

test.each(['writeAndFlush(bytes)', 'write(bytes), channel.close()'])(
  'like a net.Socket, an unreferenced channel finishes %s before the process exits',
  async (call) => {
    const { address, first } = await netServe();
    const output = runScript(`
      const channel = await new nio.Bootstrap().connect(${JSON.stringify(address)});
      const bytes = Buffer.alloc(2 ** 25);
      await (channel.unref().${call});
      console.log('finished');
    `);
    const received = readAll(await first);
    expect(await output).toBe('finished');
    expect((await received).length).toBe(2 ** 25);
  },
);
