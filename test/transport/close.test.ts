import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import path from 'node:path';
import {
  ChannelInputShutdownEvent,
  ChannelOutputShutdownEvent,
  type ChannelHandler,
} from 'nioloop';
import {
  captureWarnings,
  connect,
  describeVariants,
  netConnect,
  netServe,
  newLoop,
  readAll,
  readBytes,
  scratchFolder,
  serve,
  signal,
  turnsWhileIdle,
  until,
} from '../support';

const payload = randomBytes(32 << 20);

describeVariants((variant) => {
  test('a slow peer that keeps talking gets every byte written before close', async () => {
    const sent = payload.subarray(0, 8 << 20);
    const closing = signal<Promise<void>>();
    const { address } = await serve(
      (channel) => (channel.write(sent), closing.resolve(channel.close())),
      { loop: newLoop(variant) },
    );
    const client = await netConnect(address);
    const parts = [];
    while (parts.length < 32) {
      parts.push(await readBytes(client, sent.length / 32));
      if (parts.length < 32) await new Promise((resolve) => client.write('.', resolve));
    }
    expect(Buffer.concat(parts).equals(sent)).toBe(true);
    client.resume();
    await closing;
  });

  test('a client that half-closes after its request gets all of the reply, and then FIN', async () => {
    const replier: ChannelHandler = { channelRead: (ctx) => ctx.write(payload) };
    const { address } = await serve((c) => c.pipeline.addLast(replier), { loop: newLoop(variant) });
    const client = await netConnect(address);
    expect((await readAll(client.end('request'))).equals(payload)).toBe(true);
  });

  test("the peer's FIN waits for an async handler's reply", async () => {
    const loop = newLoop(variant);
    const late: ChannelHandler<Buffer> = {
      async channelRead(ctx, request) {
        await new Promise<void>((resolve) => loop.schedule(resolve, 5));
        ctx.write(request);
      },
    };
    const { address } = await serve((c) => c.pipeline.addLast(late), { loop });
    expect(String(await readAll((await netConnect(address)).end('late')))).toBe('late');
  });

  test('allowHalfOpen gives one event, costs nothing, and ends with the output', async () => {
    const loop = newLoop(variant);
    const events: unknown[] = [];
    const watcher: ChannelHandler = { userEventTriggered: (_ctx, event) => events.push(event) };
    const { address, first } = await serve((c) => c.pipeline.addLast(watcher), {
      loop,
      childOptions: { allowHalfOpen: true },
    });
    const reply = readAll((await netConnect(address)).end());
    const channel = await first;
    await until(() => events.length > 0);
    expect(await turnsWhileIdle(loop)).toBeLessThan(40);
    channel.write('still here');
    await channel.shutdownOutput();
    expect(String(await reply)).toBe('still here');
    await channel.closed;
    expect(events).toEqual([new ChannelInputShutdownEvent(), new ChannelOutputShutdownEvent()]);
  });

  test('with allowHalfOpen, a Unix peer that has gone altogether is released', async () => {
    const at = { path: path.join(scratchFolder(), 's') };
    const { first } = await serve(
      () => {},
      { loop: newLoop(variant), childOptions: { allowHalfOpen: true } },
      at,
    );
    (await netConnect(at)).destroy();
    await expect((await first).closed).resolves.toBeUndefined();
  });

  test('after shutdownOutput, writes are refused and reading goes on', async () => {
    const { address } = await netServe((socket) => readAll(socket).then((all) => socket.end(all)), {
      allowHalfOpen: true,
    });
    const channel = await connect(address, { loop: newLoop(variant) });
    channel.write('unflushed');
    const shut = channel.shutdownOutput();
    await expect(channel.writeAndFlush('more')).rejects.toMatchObject({
      code: 'ERR_CHANNEL_CLOSED',
    });
    await shut;
    expect(String((await channel.messages().next()).value)).toBe('unflushed');
  });

  test.each([
    ['in its own queue', 32 << 20],
    ["in the kernel's", 1 << 20],
  ])(
    'close rejects when the peer takes nothing for closeTimeout, with bytes %s',
    async (_, size) => {
      const loop = newLoop(variant);
      const { address } = await serve(() => {}, {
        options: { receiveBufferSize: 4096 },
        childOptions: { autoRead: false },
      });
      const channel = await connect(address, { loop, options: { closeTimeout: 30 } });
      channel.write(payload.subarray(0, size));
      const closing = channel.close();
      expect(channel.isActive).toBe(false);
      await expect(channel.close()).rejects.toMatchObject({ code: 'ETIMEDOUT' });
      await expect(closing).rejects.toMatchObject({ code: 'ETIMEDOUT', syscall: 'close' });
      await expect(channel.closed).resolves.toBeUndefined();
    },
  );

  test('abort resets the connection, and fails a close that is under way', async () => {
    const { address, first } = await netServe(() => {}, { pauseOnConnect: true });
    const channel = await connect(address, { loop: newLoop(variant) });
    const peer = await first;
    channel.write('dropped');
    const closing = channel.close();
    channel.abort();
    await expect(readAll(peer)).rejects.toMatchObject({ code: 'ECONNRESET' });
    await expect(closing).rejects.toMatchObject({ code: 'ERR_CHANNEL_CLOSED' });
  });

  test("a peer's reset gives no warning, and a consumer that comes late still learns of it", async () => {
    const warnings = captureWarnings();
    const { address, first } = await netServe();
    const channel = await connect(address, { loop: newLoop(variant) });
    (await first).resetAndDestroy();
    await channel.closed;
    await expect(channel.messages().next()).rejects.toMatchObject({
      code: 'ECONNRESET',
      syscall: 'read',
    });
    await expect(channel.close()).resolves.toBeUndefined();
    expect(warnings).toEqual([]);
  });
});

test('closeTimeout counts time without progress, not the whole close', async () => {
  const loop = newLoop();
  const { address, first } = await serve((c) => c.pipeline.addLast({ channelRead() {} }), {
    loop,
    options: { receiveBufferSize: 65536 },
    childOptions: { autoRead: false },
  });
  const channel = await connect(address, {
    loop,
    options: { closeTimeout: 500, sendBufferSize: 65536 },
  });
  const reader = await first;
  loop.scheduleWithFixedDelay(() => reader.read(), 0, 10);
  channel.write(payload.subarray(0, 4 << 20));
  const start = performance.now();
  await channel.close();
  expect(performance.now() - start).toBeGreaterThan(500);
  await reader.closed;
  expect(reader.bytesRead).toBe(4 << 20);
});

test('close does not wait for a peer that stays open and silent', async () => {
  const { address, first } = await netServe(() => {}, { allowHalfOpen: true });
  const channel = await connect(address);
  channel.write('bye');
  await channel.close();
  expect(String(await readAll(await first))).toBe('bye');
});

test('linger 0 ends with a reset, once the peer has everything', async () => {
  const { address, first } = await netServe();
  const channel = await connect(address, { options: { linger: 0 } });
  const peer = await first;
  const reset = once(peer, 'error');
  await channel.writeAndFlush('all');
  expect(String(await readBytes(peer, 3))).toBe('all');
  peer.resume();
  await channel.close();
  expect(await reset).toMatchObject([{ code: 'ECONNRESET' }]);
});

test('a positive linger never blocks the thread', async () => {
  const { address } = await serve(() => {}, {
    options: { receiveBufferSize: 4096 },
    childOptions: { autoRead: false },
  });
  const channel = await connect(address, { options: { linger: 50, sendBufferSize: 200_000 } });
  await channel.writeAndFlush(payload.subarray(0, 100_000));
  let immediates = 0;
  const count = () =>
    channel.loop.stats().scheduledTasks > 0 && setImmediate(() => (immediates++, count()));
  const closing = channel.close();
  count();
  await expect(closing).rejects.toMatchObject({ code: 'ETIMEDOUT' });
  expect(immediates).toBeGreaterThan(0);
});
