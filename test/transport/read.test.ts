import { AsyncLocalStorage } from 'node:async_hooks';
import { randomBytes } from 'node:crypto';
import { writeSync } from 'node:fs';
import type net from 'node:net';
import { Bootstrap, type ChannelHandler, type SocketChannel } from 'nioloop';
import {
  captureWarnings,
  connect,
  describeVariants,
  echo,
  fdOf,
  netConnect,
  netServe,
  newLoop,
  onCleanup,
  readAll,
  readBytes,
  roundTrip,
  serve,
  signal,
  turns,
  turnsWhileIdle,
  until,
} from '../support';

const collecting = (chunks: Buffer[]): ChannelHandler<Buffer> => ({
  channelRead: (_ctx, chunk) => void chunks.push(chunk),
});

/** Linux delivers during the call, so all of these are ready in the loop's next select. */
function sendTogether(sockets: net.Socket[], text: string) {
  for (const socket of sockets) writeSync(fdOf(socket), text);
}

describeVariants((variant) => {
  async function accepted(count: number, initChannel: (channel: SocketChannel) => unknown) {
    const loop = newLoop(variant);
    const served = await serve(initChannel, { loop });
    const clients: net.Socket[] = [];
    while (clients.length < count) clients.push(await netConnect(served.address));
    await until(() => served.channels.length === count);
    return { ...served, loop, clients };
  }

  test('the loop uses the I/O path that it was given', () => {
    const usable = newLoop().stats().ioUring;
    expect(newLoop(variant).stats().ioUring).toBe(usable && variant.ioUring);
  });

  test.each(['owned', 'borrowed'] as const)(
    '%s buffers echo every size to many clients',
    async (readBuffers) => {
      const { address } = await serve((c) => c.pipeline.addLast(echo), {
        loop: newLoop(variant),
        childOptions: { readBuffers },
      });
      const sizes = [1, 64, 2048, 2049, 9000, 40_000, 65_536, 65_537, 3 << 20];
      await Promise.all(
        Array.from({ length: 70 }, async (_, i) => {
          const client = await netConnect(address);
          const sent = randomBytes(sizes[i < sizes.length ? i : i % (sizes.length - 1)]);
          expect((await readAll(client.end(sent))).equals(sent)).toBe(true);
        }),
      );
    },
  );

  test('kept messages never change, and a small one pins one small slab', async () => {
    const chunks: Buffer[] = [];
    const { clients } = await accepted(1, (c) => c.pipeline.addLast(collecting(chunks)));
    const sent = [10, 100, 70_000, 500_000, 10, 20_000, 10].map((size) => randomBytes(size));
    let total = 0;
    for (const part of sent) {
      clients[0].write(part);
      total += part.length;
      await until(() => chunks.reduce((sum, chunk) => sum + chunk.length, 0) === total);
    }
    expect(Buffer.concat(chunks).equals(Buffer.concat(sent))).toBe(true);
    for (const { length, buffer } of chunks) {
      const slab = length <= 2048 ? 16 * 1024 : 64 * 1024;
      expect(buffer.byteLength).toBeLessThanOrEqual(length <= 16 * 1024 ? slab : 2 * length);
    }
  });

  test('borrowed reads are copied by the tail, and by a write that has to wait', async () => {
    const loop = newLoop(variant);
    const sent = randomBytes(1 << 20);
    const unflushed = { channelRead: echo.channelRead };
    const { address } = await serve((c) => c.pipeline.addLast(unflushed), {
      loop,
      childOptions: { readBuffers: 'borrowed' },
    });
    const client = await connect(address, { loop, options: { readBuffers: 'borrowed' } });
    client.write(sent);
    void client.shutdownOutput();
    const chunks = [];
    for await (const chunk of client.messages<Buffer>()) chunks.push(chunk);
    expect(Buffer.concat(chunks).equals(sent)).toBe(true);
  });

  test('with autoRead off, each read() brings one read, and waiting costs nothing', async () => {
    const chunks: Buffer[] = [];
    const { loop, clients, channels } = await accepted(
      1,
      (c) => (c.pipeline.addLast(collecting(chunks)).channel.autoRead = false),
    );
    clients[0].write(Buffer.alloc(300_000));
    expect(await turnsWhileIdle(loop)).toBeLessThan(40);
    expect(chunks).toHaveLength(0);
    channels[0].read();
    channels[0].read();
    await until(() => chunks.length > 0);
    expect(await turnsWhileIdle(loop)).toBeLessThan(40);
    expect(chunks).toHaveLength(1);
    channels[0].autoRead = true;
    await until(() => channels[0].bytesRead === 300_000);
  });

  test('a channel that another pauses in mid-batch gets its bytes when it resumes', async () => {
    const reads: string[] = [];
    const pauser: ChannelHandler<Buffer> = {
      channelRead(_ctx, chunk) {
        if (reads.push(String(chunk)) === 1) for (const each of channels) each.autoRead = false;
      },
    };
    const { loop, clients, channels } = await accepted(2, (c) => c.pipeline.addLast(pauser));
    sendTogether(clients, 'x');
    await until(() => reads.length > 0);
    await turns(loop, 3);
    expect(reads).toEqual(['x']);
    for (const each of channels) each.autoRead = true;
    await until(() => reads.length === 2);
  });

  test("a channel that takes a closed one's number gets none of its reads or writes", async () => {
    const { address: elsewhere, first: far } = await netServe();
    const successor = signal<SocketChannel>();
    const strays: Buffer[] = [];
    const closer: ChannelHandler<Buffer> = {
      channelRead(ctx) {
        const other = channels.find((each) => each !== ctx.channel)!;
        other.write('for the old peer');
        other.flush();
        other.abort();
        const initChannel = (c: SocketChannel) => c.pipeline.addLast(collecting(strays));
        void new Bootstrap({ loop, initChannel }).connect(elsewhere).then(successor.resolve);
      },
    };
    const { loop, clients, channels } = await accepted(2, (c) => c.pipeline.addLast(closer));
    sendTogether(clients, 'x');
    const channel = await successor;
    channel.write('new');
    void channel.close();
    expect(String(await readAll(await far))).toBe('new');
    expect([strays, channels.filter((each) => each.isActive).length]).toEqual([[], 1]);
  });

  test('a flood gets 16 reads a turn, and starves no client, task or timer', async () => {
    const perTurn = new Map<number, number>();
    const count = () =>
      perTurn.set(loop.stats().iterations, (perTurn.get(loop.stats().iterations) ?? 0) + 1);
    let isFirst = true;
    const { loop, clients } = await accepted(2, (channel) => {
      channel.pipeline.addLast(isFirst ? { channelRead: count } : echo);
      isFirst = false;
    });
    const block = Buffer.alloc(8 << 20);
    const flood = () => clients[0].write(block, (error) => error ?? flood());
    const again = () => loop.isShuttingDown || loop.execute(again);
    flood();
    again();
    await until(() => perTurn.size > 10);
    expect(await roundTrip(clients[1], 'prompt')).toBe('prompt');
    await new Promise<void>((resolve) => loop.schedule(resolve, 1));
    expect(Math.max(...perTurn.values())).toBeLessThanOrEqual(16);
  });

  test('channels that are ready together each see their own async context', async () => {
    const loop = newLoop(variant);
    const storage = new AsyncLocalStorage<string>();
    onCleanup(() => storage.disable());
    const seen: string[] = [];
    const reporter = (name: string): ChannelHandler<Buffer> => ({
      channelRead: (ctx, chunk) => (
        seen.push(`${name}:${storage.getStore()}`),
        ctx.write(chunk, () => seen.push(`${name}:${storage.getStore()}`)),
        ctx.flush()
      ),
      channelInactive: () => seen.push(`${name}:${storage.getStore()}`),
    });
    const bound = await storage.run('a', () =>
      serve((c) => c.pipeline.addLast(reporter('a')), { loop }),
    );
    const { address, first } = await netServe();
    await storage.run('b', () =>
      connect(address, { loop, initChannel: (c) => c.pipeline.addLast(reporter('b')) }),
    );
    const peers = [await netConnect(bound.address), await first];
    await bound.first;
    sendTogether(peers, 'x');
    for (const peer of peers) await readBytes(peer, 1).then(() => peer.destroy());
    await until(() => seen.length === 6);
    expect(seen.sort()).toEqual(['a:a', 'a:a', 'a:a', 'b:b', 'b:b', 'b:b']);
  });

  test('an unhandled error aborts its own connection, with a warning', async () => {
    const warnings = captureWarnings();
    const strict: ChannelHandler<Buffer> = {
      channelRead: (ctx, chunk) => ctx.writeAndFlush(String(JSON.parse(String(chunk)))),
    };
    const { clients, channels } = await accepted(2, (c) => c.pipeline.addLast(strict));
    clients[0].write('{\x1b[2J');
    await channels[0].closed;
    expect(await roundTrip(clients[1], '12')).toBe('12');
    expect(warnings).toMatchObject([
      { code: 'NIOLOOP_UNHANDLED_ERROR', message: expect.not.stringContaining('\x1b') },
    ]);
  });
});

test('a slow handler is named, when that is asked for', async () => {
  const warnings = captureWarnings();
  const slow = {
    channelRead: () => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 12),
  };
  const { address } = await serve((c) => c.pipeline.addLast(slow, 'sloth'), {
    childOptions: { slowHandlerThreshold: 10 },
  });
  (await netConnect(address)).write('x');
  await until(() => warnings.length > 0);
  expect(warnings[0].message).toMatch(/^Handler sloth blocked the loop for .* in channelRead/);
});
