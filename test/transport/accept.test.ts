import { spawn } from 'node:child_process';
import { once } from 'node:events';
import net from 'node:net';
import type { SocketChannel } from 'nioloop';
import {
  captureWarnings,
  connect,
  describeVariants,
  echo,
  fdOf,
  netConnect,
  newLoop,
  onCleanup,
  roundTrip,
  serve,
  startScript,
  turnsWhileIdle,
  until,
} from '../support';

const echoing = (channel: SocketChannel) => channel.pipeline.addLast(echo);

describeVariants((variant) => {
  test('out of descriptors, a server rests, reports, serves its clients and recovers', async () => {
    const server = startScript(
      `
      const loop = new nio.NioEventLoop(${JSON.stringify(variant)});
      const server = await new nio.ServerBootstrap({ loop, initChannel: (channel) => channel.pipeline.addLast({
        channelRead: (ctx) => ctx.writeAndFlush(String(loop.stats().iterations).padStart(9)),
      }) }).bind({ host: '127.0.0.1', port: 0 });
      console.log(server.localAddress.port);`,
      { openFiles: 64 },
    );
    const address = { host: '127.0.0.1', port: Number(await server.nextLine()) };
    const turnsOf = async (socket: net.Socket) => Number(await roundTrip(socket, '123456789'));
    const first = await netConnect(address);
    const crowd = await Promise.all(Array.from({ length: 100 }, () => netConnect(address)));
    await until(() => server.output.stderr.includes('EMFILE'));

    const before = await turnsOf(first);
    for (let i = 0; i < 9; i++) await turnsOf(first);
    expect((await turnsOf(first)) - before).toBeLessThan(100);
    for (const socket of crowd) socket.destroy();
    expect(await turnsOf(await netConnect(address))).toBeGreaterThan(before);
  });

  test('connections that reset at once are all that is lost, and have their addresses', async () => {
    const warnings = captureWarnings();
    const loop = newLoop(variant);
    const { address, server, channels } = await serve(echoing, { loop });
    const survivor = await netConnect(address);
    const resetAtOnce = () => {
      const socket = net.connect(address as net.NetConnectOpts, () => socket.resetAndDestroy());
      return once(socket, 'close');
    };
    for (let wave = 0; wave < 20; wave++)
      await Promise.all(Array.from({ length: 50 }, resetAtOnce));
    expect(await roundTrip(await netConnect(address), 'new')).toBe('new');
    expect(await roundTrip(survivor, 'old')).toBe('old');
    await until(() => server.connections === 2);
    expect(channels.filter(({ remoteAddress }) => !remoteAddress?.port)).toEqual([]);
    expect(warnings).toEqual([]);
  });

  test('a turn accepts at most 16 connections', async () => {
    const loop = newLoop(variant);
    const perTurn = new Map<number, number>();
    const count = () =>
      perTurn.set(loop.stats().iterations, (perTurn.get(loop.stats().iterations) ?? 0) + 1);
    const { address, server, channels } = await serve(count, {
      loop,
      options: { autoRead: false },
    });
    await Promise.all(Array.from({ length: 40 }, () => netConnect(address)));
    expect(await turnsWhileIdle(loop)).toBeLessThan(40);
    expect(channels).toHaveLength(0);
    server.read();
    await until(() => channels.length === 1);
    server.autoRead = true;
    await until(() => channels.length === 40);
    expect([...perTurn.values()]).toEqual([1, 16, 16, 7]);
  });

  test('at maxConnections, the next client waits for a place', async () => {
    const loop = newLoop(variant);
    const { address, server } = await serve(echoing, { loop, options: { maxConnections: 1 } });
    const [first, second] = [await netConnect(address), await netConnect(address)];
    const waiting = roundTrip(second, 'second');
    await roundTrip(first, 'first');
    expect(server.connections).toBe(1);
    first.destroy();
    expect(await waiting).toBe('second');
  });

  test('a child process inherits no descriptor', async () => {
    const loop = newLoop(variant);
    const { address, server, first } = await serve(echoing, { loop });
    const client = await connect(address, { loop });
    const accepted = await first;
    const child = spawn('sleep', ['600'], { stdio: 'ignore' });
    onCleanup(() => (child.kill(), once(child, 'exit')));
    await once(child, 'spawn');

    await server.close();
    await serve(() => {}, { loop }, address);
    // A duplicate in the child would hold the reset back.
    client.abort();
    await accepted.closed;
  });

  test('a throw in initChannel costs that connection only', async () => {
    const warnings = captureWarnings();
    let calls = 0;
    const initChannel = (channel: SocketChannel) =>
      calls++ === 0 ? JSON.parse('{') : echoing(channel);
    const { address } = await serve(initChannel, { loop: newLoop(variant) });
    const doomed = net.connect(address as net.NetConnectOpts);
    expect(await once(doomed, 'error')).toMatchObject([{ code: 'ECONNRESET' }]);
    expect(await roundTrip(await netConnect(address), 'fine')).toBe('fine');
    expect(warnings).toMatchObject([{ code: 'NIOLOOP_UNHANDLED_ERROR' }]);
  });
});

test('closing a server leaves its connections open', async () => {
  const { address, server } = await serve(echoing);
  const client = await netConnect(address);
  await roundTrip(client, 'before');
  await server[Symbol.asyncDispose]();
  expect(await roundTrip(client, 'after')).toBe('after');
});

test('a server adopts a listening descriptor, and refuses any other', async () => {
  const listener = net.createServer().listen(0, '127.0.0.1');
  await once(listener, 'listening');
  const { port } = listener.address() as net.AddressInfo;
  const source = `
    const bootstrap = new (require('nioloop').ServerBootstrap)({
      initChannel: (channel) => channel.writeAndFlush(String(channel.getOption('noDelay'))),
    });
    bootstrap.bind({ fd: 1 }).catch((error) => bootstrap.bind({ fd: 3 }).then(() => console.log(error.code)));`;
  const fd = fdOf(listener);
  const child = spawn(process.execPath, ['-e', source], {
    stdio: ['ignore', 'pipe', 'inherit', fd],
  });
  onCleanup(() => (child.kill(), once(child, 'close')));
  listener.close();
  expect(String(await once(child.stdout!, 'data'))).toBe('EINVAL\n');
  expect(String(await once(await netConnect({ host: '127.0.0.1', port }), 'data'))).toBe('true');
});
