import { once } from 'node:events';
import type net from 'node:net';
import path from 'node:path';
import { Bootstrap, type ChannelHandler, ServerBootstrap } from 'nioloop';
import {
  capturePublished,
  connect,
  describeVariants,
  echo,
  LOOPBACK,
  netServe,
  newLoop,
  readAll,
  scratchFolder,
  serve,
  signal,
  turns,
} from '../support';

const resolvingTo =
  (...addresses: string[]): net.LookupFunction =>
  (_host, _options, answer) =>
    answer(
      null,
      addresses.map((address) => ({ address, family: address.includes(':') ? 6 : 4 })),
    );

async function closedPort() {
  const { server, address } = await netServe();
  await once(server.close(), 'close');
  return address as { host: string; port: number };
}

describeVariants((variant) => {
  /** A listener that never accepts, with its backlog full: further SYNs get no answer. */
  async function blackHole(loop: ReturnType<typeof newLoop>, at = LOOPBACK) {
    const { address, port } = await serve(
      () => {},
      { loop, options: { backlog: 1, autoRead: false } },
      at,
    );
    for (;;) {
      const filler = connect(address, { loop, options: { connectTimeout: 30 } });
      if (
        await filler.then(
          () => false,
          () => true,
        )
      )
        return { address, port };
    }
  }

  test('events come in the order of Netty, on both sides', async () => {
    const loop = newLoop(variant);
    const EVENTS = [
      'handlerAdded',
      'channelRegistered',
      'channelActive',
      'channelRead',
      'channelReadComplete',
      'channelInactive',
      'channelUnregistered',
      'handlerRemoved',
    ];
    const recorder = (log: string[]) =>
      Object.fromEntries(
        EVENTS.map((event) => [event, () => void log.push(event)]),
      ) as ChannelHandler;
    const [serverLog, clientLog]: string[][] = [[], []];
    const published = ['accept', 'connect', 'close'].map((name) =>
      capturePublished(`nioloop:channel:${name}`),
    );
    const { address, first } = await serve(
      (c) => c.pipeline.addLast(recorder(serverLog)).channel.writeAndFlush('hi'),
      { loop },
    );
    const client = await connect(address, {
      loop,
      initChannel: (c) => c.pipeline.addLast(recorder(clientLog)),
    });
    void client.writeAndFlush('hi');
    void client.shutdownOutput();
    const child = await first;
    await Promise.all([client.closed, child.closed]);

    expect([serverLog, clientLog]).toEqual([EVENTS, EVENTS]);
    expect([child.remoteAddress, child.localAddress]).toEqual([
      client.localAddress,
      client.remoteAddress,
    ]);
    expect(published.map((messages) => messages.length)).toEqual([1, 1, 2]);
    expect(loop.stats()).toMatchObject({
      channels: 1,
      bytesRead: 4,
      bytesWritten: 4,
      messagesRead: 2,
      messagesWritten: 2,
    });
  });

  test('a closed port gives one ECONNREFUSED, with the address, and no channelActive', async () => {
    const address = await closedPort();
    const handler = {
      channelActive: jest.fn(),
      channelInactive: jest.fn(),
      exceptionCaught: jest.fn(),
    };
    const connecting = connect(address, {
      loop: newLoop(variant),
      initChannel: (c) => c.pipeline.addLast(handler),
    });
    await expect(connecting).rejects.toMatchObject({
      code: 'ECONNREFUSED',
      syscall: 'connect',
      address: address.host,
      port: address.port,
    });
    for (const method of Object.values(handler)) expect(method).not.toHaveBeenCalled();
  });

  test('a full backlog gives ETIMEDOUT, not early, and leaves no timer', async () => {
    const loop = newLoop(variant);
    const { address } = await blackHole(loop);
    const { channels } = loop.stats();
    const start = performance.now();
    await expect(connect(address, { loop, options: { connectTimeout: 50 } })).rejects.toMatchObject(
      { code: 'ETIMEDOUT' },
    );
    expect(performance.now() - start).toBeGreaterThanOrEqual(50);
    expect(loop.stats()).toMatchObject({ channels, scheduledTasks: 0 });
  });

  test('after a refusal, the next address is tried without the delay', async () => {
    const { port } = await serve(() => {});
    const options = { lookup: resolvingTo('::1', '127.0.0.1'), connectAttemptDelay: 1e6 };
    const channel = await connect({ host: 'localhost', port }, { loop: newLoop(variant), options });
    expect(channel.remoteAddress).toEqual({ family: 'IPv4', host: '127.0.0.1', port });
  });

  test('a slow address is raced by the other family, and the loser is closed', async () => {
    const loop = newLoop(variant);
    const { port } = await blackHole(loop);
    await netServe(() => {}, {}, { host: '::1', port });
    const options = {
      lookup: resolvingTo('127.0.0.1', '127.0.0.1', '::1'),
      connectAttemptDelay: 10,
    };
    const channel = await connect({ host: 'dual.test', port }, { loop, options });
    expect(channel.remoteAddress).toEqual({ family: 'IPv6', host: '::1', port });
    expect(loop.stats().scheduledTasks).toBe(0);
  });

  test('a signal stops a slow look-up, and the late answer opens nothing', async () => {
    const loop = newLoop(variant);
    const { port, channels } = await serve(() => {}, { loop });
    const asked = signal<() => void>();
    const lookup: net.LookupFunction = (...args) =>
      asked.resolve(() => resolvingTo('127.0.0.1')(...args));
    const controller = new AbortController();
    const connecting = new Bootstrap({ loop, options: { lookup } }).connect(
      { host: 'slow.test', port },
      { signal: controller.signal },
    );
    const answer = await asked;
    controller.abort('bored');
    await expect(connecting).rejects.toMatchObject({
      name: 'AbortError',
      code: 'ABORT_ERR',
      cause: 'bored',
    });
    answer();
    await turns(loop, 3);
    expect([channels.length, loop.stats().channels]).toEqual([0, 1]);
  });

  test('a signal stops a handshake, and means nothing once it is over', async () => {
    const loop = newLoop(variant);
    const bootstrap = new Bootstrap({ loop });
    const controller = new AbortController();
    const done = await bootstrap.connect((await serve(() => {})).address, {
      signal: controller.signal,
    });
    const hanging = bootstrap.connect((await blackHole(loop)).address, {
      signal: controller.signal,
    });
    await turns(loop, 2);
    controller.abort();
    await expect(hanging).rejects.toMatchObject({ code: 'ABORT_ERR' });
    expect(done.isActive).toBe(true);
  });

  test('a Unix listener with a full backlog is tried again until it has room', async () => {
    const loop = newLoop(variant);
    const at = { path: path.join(scratchFolder(), 's') };
    const { server } = await serve(
      () => {},
      { loop, options: { backlog: 1, autoRead: false } },
      at,
    );
    let failure;
    while (!failure)
      await connect(at, { loop, options: { connectTimeout: 30 } }).catch(
        (error) => (failure = error),
      );
    expect(failure).toMatchObject({
      code: process.platform === 'linux' ? 'ETIMEDOUT' : 'ECONNREFUSED',
    });
    const waiting = connect(at, { loop });
    server.autoRead = true;
    expect((await waiting).isActive).toBe(true);
  });

  test('writes and options from initChannel wait for the connection', async () => {
    const { address, first } = await netServe();
    const channel = await connect(address, {
      loop: newLoop(variant),
      initChannel(early) {
        early.setOption('keepAlive', true);
        void early.writeAndFlush('early');
        void early.shutdownOutput();
      },
    });
    expect(channel.getOption('keepAlive')).toBe(true);
    expect(String(await readAll(await first))).toBe('early');
  });
});

test('when every address fails, the error has them all', async () => {
  const { port } = await closedPort();
  const connecting = connect(
    { host: 'dual.test', port },
    { options: { lookup: resolvingTo('::1', '127.0.0.1') } },
  );
  await expect(connecting).rejects.toMatchObject({
    code: 'ECONNREFUSED',
    errors: [{ address: '::1' }, { address: '127.0.0.1' }],
  });
});

test('a look-up that fails, throws or answers nonsense rejects', async () => {
  const attempt = (lookup: net.LookupFunction) =>
    connect({ host: 'x.test', port: 1 }, { options: { lookup } });
  await expect(attempt(resolvingTo())).rejects.toMatchObject({ code: 'ENOTFOUND' });
  await expect(attempt(resolvingTo('nonsense'))).rejects.toThrow('must be an IP address');
  await expect(attempt(() => JSON.parse('{'))).rejects.toThrow('JSON');
});

test('a socket that connects to itself is refused', async () => {
  const address = await closedPort();
  await expect(connect(address, { options: { localAddress: address } })).rejects.toMatchObject({
    syscall: 'connect',
  });
});

test('a client binds its local address, and a server without a host takes both families', async () => {
  const { port, channels } = await serve((c) => c.pipeline.addLast(echo), {}, { port: 0 });
  const localAddress = await closedPort();
  const v4 = await connect({ host: '127.0.0.1', port }, { options: { localAddress } });
  const v6 = await connect({ host: '::1', port });
  for (const client of [v4, v6]) await (client.writeAndFlush('x'), client.messages().next());
  expect(v4.localAddress).toMatchObject(localAddress);
  expect(channels.map((c) => c.localAddress?.host)).toEqual(['::ffff:127.0.0.1', '::1']);
});

test('a handler can redirect a connect', async () => {
  const { address } = await serve(() => {});
  const redirect: ChannelHandler = { connect: (ctx) => ctx.connect(address) };
  const channel = await connect({ port: 1 }, { initChannel: (c) => c.pipeline.addLast(redirect) });
  expect(channel.remoteAddress).toMatchObject(address);
});

test('a throw in initChannel rejects the connect', async () => {
  await expect(connect({ port: 1 }, { initChannel: () => JSON.parse('{') })).rejects.toThrow(
    'JSON',
  );
});

test('bad addresses and options are named', async () => {
  const bind = (address: unknown) =>
    new ServerBootstrap({ initChannel() {} }).bind(address as never);
  await expect(bind({ port: 70000 })).rejects.toThrow(/^address.port must/);
  await expect(bind({ port: 1, hots: 'x' })).rejects.toThrow('hots');
  await expect(bind(8080)).rejects.toThrow(/^address must/);
  await expect(bind({ path: 'x'.repeat(200) })).rejects.toMatchObject({ code: 'ENAMETOOLONG' });
  await expect(bind((await serve(() => {})).address)).rejects.toMatchObject({
    code: 'EADDRINUSE',
    address: '127.0.0.1',
  });
  await expect(connect({ host: '127.0.0.1', port: 0 })).rejects.toThrow(RangeError);
  expect(() => new Bootstrap({ options: { nodelay: true } as never })).toThrow(
    "no option 'nodelay'",
  );
  expect(() => new Bootstrap({ options: { lowWaterMark: 9, highWaterMark: 8 } })).toThrow(
    /^highWaterMark must/,
  );
  expect(() => new ServerBootstrap({} as never)).toThrow(/^initChannel must/);
});
