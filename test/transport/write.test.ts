import { randomBytes, randomInt } from 'node:crypto';
import { once } from 'node:events';
import type { ChannelHandler, SocketChannelOptions } from 'nioloop';
import {
  connect,
  describeVariants,
  echo,
  netConnect,
  netServe,
  newLoop,
  readAll,
  readBytes,
  runScript,
  serve,
  turns,
  turnsWhileIdle,
  until,
} from '../support';

describeVariants((variant) => {
  /** A client whose peer reads only when a test makes it. */
  async function paired(options: SocketChannelOptions = {}) {
    const loop = newLoop(variant);
    const { address, first } = await netServe(() => {}, { pauseOnConnect: true });
    const errors: Error[] = [];
    const writability: boolean[] = [];
    const watcher: ChannelHandler = {
      exceptionCaught: (_ctx, error) => errors.push(error),
      channelWritabilityChanged: (ctx) => writability.push(ctx.channel.isWritable),
    };
    const channel = await connect(address, {
      loop,
      options,
      initChannel: (c) => c.pipeline.addLast(watcher),
    });
    return { loop, channel, peer: await first, errors, writability };
  }

  test('5,000 buffers of any size pass a tiny send buffer whole, and finish in order', async () => {
    const { channel, peer } = await paired({ sendBufferSize: 4096 });
    const pool = randomBytes(1 << 16);
    const parts = Array.from({ length: 5000 }, (_, i) =>
      pool.subarray(i, i + randomInt(i % 40 ? 64 : 4200)),
    );
    const finished: number[] = [];
    parts.forEach((part, i) => {
      channel.write(part, i % 7 ? undefined : () => finished.push(i));
      if (i % 1500 === 0) channel.flush();
    });
    const closing = channel.close();
    expect((await readAll(peer)).equals(Buffer.concat(parts))).toBe(true);
    await closing;
    expect(finished).toEqual(parts.map((_, i) => i).filter((i) => i % 7 === 0));
  });

  test('more buffers than IOV_MAX go in one flush', async () => {
    const { channel, peer } = await paired();
    const parts = Array.from({ length: 3000 }, (_, i) =>
      i % 2 ? Buffer.alloc(2049, i) : Buffer.of(i),
    );
    for (const part of parts) channel.write(part);
    void channel.close();
    expect((await readAll(peer)).equals(Buffer.concat(parts))).toBe(true);
  });

  test('nothing leaves before a flush, while other channels reuse the staging buffer', async () => {
    const { loop, channel, peer } = await paired();
    const other = await connect((await netServe((socket) => socket.resume())).address, { loop });
    const done = jest.fn();
    channel.write('flushed, ');
    channel.flush();
    channel.write('héld');
    channel.write(new Uint8Array(0), done);
    for (let i = 0; i < 600; i++) other.write(Buffer.alloc(2000, i));
    await other.writeAndFlush('');
    expect([channel.bytesWritten, done.mock.calls]).toEqual([9, []]);
    await channel.writeAndFlush('!');
    expect([String(await readBytes(peer, 15)), done.mock.calls]).toEqual(['flushed, héld!', [[]]]);
  });

  test('writability changes once each way, at the water marks, with 96 bytes a write', async () => {
    const { channel, peer, writability } = await paired({ lowWaterMark: 500, highWaterMark: 1000 });
    channel.write(Buffer.alloc(1000 - 96));
    expect([channel.isWritable, channel.pendingWriteBytes]).toEqual([true, 1000]);
    channel.write('');
    channel.write(Buffer.alloc(16 << 20));
    expect(writability).toEqual([false]);
    peer.resume();
    await channel.whenWritable();
    expect([writability, channel.pendingWriteBytes < 500]).toEqual([[false, true], true]);
  });

  test('a peer that sends and never reads pauses the echo, at no cost', async () => {
    const loop = newLoop(variant);
    const { address, first } = await serve((c) => c.pipeline.addLast(echo), { loop });
    const client = await netConnect(address);
    const sent = randomBytes(32 << 20);
    client.end(sent);
    const channel = await first;
    await until(async () => {
      const before = channel.bytesRead;
      return (
        (await turnsWhileIdle(loop)) < 40 && !channel.isWritable && channel.bytesRead === before
      );
    });
    expect(channel.pendingWriteBytes).toBeLessThan(256 * 1024);
    expect((await readAll(client)).equals(sent)).toBe(true);
  });

  test('a million empty writes trip the cap, which aborts the channel once', async () => {
    const { channel, errors } = await paired({ maxPendingWriteBytes: 16 << 20 });
    let writes = 0;
    for (; writes < 1e6 && channel.isActive; writes++) channel.write('');
    await channel.closed;
    expect(writes).toBe(Math.floor((16 << 20) / 96) + 2);
    expect(errors).toMatchObject([{ code: 'ERR_OUTBOUND_OVERFLOW' }]);
  });

  test('the cap lets one large write through, and spares what the kernel would take', async () => {
    const { channel, errors } = await paired({ maxPendingWriteBytes: 1000 });
    for (let i = 0; i < 20; i++) void channel.writeAndFlush(Buffer.alloc(500));
    const large = channel.writeAndFlush(Buffer.alloc(32 << 20));
    expect(channel.isActive).toBe(true);
    const overflow = { code: 'ERR_OUTBOUND_OVERFLOW' };
    await expect(channel.writeAndFlush('x')).rejects.toMatchObject(overflow);
    await expect(large).rejects.toMatchObject(overflow);
    expect(errors).toHaveLength(1);
  });

  test('done is called once, and never inside write, however the write ends', async () => {
    const { loop, channel, errors } = await paired();
    const calls: unknown[] = [];
    const done = (error?: Error & { code?: string }) => calls.push(error?.code);
    channel.write(42, done);
    channel.write('dropped', done);
    channel.abort();
    channel.write('late', done);
    channel.write('late and unheard');
    expect(calls).toEqual([]);
    await channel.closed;
    await turns(loop);
    expect(calls).toEqual(['ERR_INVALID_ARG_TYPE', 'ERR_CHANNEL_CLOSED', 'ERR_CHANNEL_CLOSED']);
    expect(errors).toEqual([]);
  });

  test('a buffer that is detached while it waits fails the channel, not the process', async () => {
    const { channel } = await paired();
    const bytes = new Uint8Array(100_000);
    const writing = channel.writeAndFlush(bytes);
    structuredClone(bytes.buffer, { transfer: [bytes.buffer] });
    await expect(writing).rejects.toThrow('detached');
  });

  test("a failed write delivers the peer's last words first", async () => {
    const { channel, peer, errors } = await paired({ autoRead: false });
    await new Promise((resolve) => peer.write('go away', resolve));
    await once(peer.resetAndDestroy(), 'close');
    // On macOS, even loopback takes a moment to deliver the reset.
    const keepAsking = async () => {
      for (;;) await channel.writeAndFlush('hello?');
    };
    await expect(keepAsking()).rejects.toMatchObject({
      code: expect.stringMatching(/EPIPE|ECONNRESET/),
    });
    expect(String((await channel.messages().next()).value)).toBe('go away');
    expect(errors).toHaveLength(1);
  });

  test('writing to a closed peer does not raise SIGPIPE', async () => {
    const output = await runScript(`
      // Node ignores SIGPIPE from the start. Removing a listener restores the default action.
      const listener = () => {};
      process.on('SIGPIPE', listener).off('SIGPIPE', listener);
      const loop = new nio.NioEventLoop(${JSON.stringify(variant)});
      const server = await new nio.ServerBootstrap({ loop, initChannel: (c) => c.close() }).bind({ host: '127.0.0.1', port: 0 });
      const file = require('node:fs').openSync('package.json', 'r');
      const codes = await Promise.all(['x', 'x', 'x', new nio.FileRegion(file)].map(async (message) => {
        const channel = await new nio.Bootstrap({ loop, options: { autoRead: false } }).connect(server.localAddress);
        try { for (;;) await channel.writeAndFlush(message); } catch (error) { return error.code; }
      }));
      console.log(codes.join());
      await server.close();`);
    expect(output).toMatch(/^((EPIPE|ECONNRESET),?){4}$/);
  });
});

// It takes ten seconds, so only CI runs it.
const longTest = process.env.NIOLOOP_LONG_TESTS === '1' ? test : () => {};

longTest(
  'one write of over 2 GiB arrives whole',
  async () => {
    // Untouched pages cost no memory.
    const huge = Buffer.alloc(2 ** 31 + 3);
    const marks = [0, 2 ** 30 - 1, 2 ** 30, 2 ** 31 - 1, 2 ** 31, 2 ** 31 + 2];
    for (const mark of marks) huge[mark] = 1;
    const found: number[] = [];
    let position = 0;
    const finder: ChannelHandler<Buffer> = {
      channelRead(_ctx, chunk) {
        for (let at = chunk.indexOf(1); at >= 0; at = chunk.indexOf(1, at + 1))
          found.push(position + at);
        position += chunk.length;
      },
    };
    const { address, first } = await serve((c) => c.pipeline.addLast(finder), {
      childOptions: { readBuffers: 'borrowed' },
    });
    const channel = await connect(address);
    channel.write(huge);
    await channel.close();
    await (
      await first
    ).closed;
    expect([position, found]).toEqual([huge.length, marks]);
  },
  120_000,
);
