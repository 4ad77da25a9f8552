import dgram from 'node:dgram';
import { once } from 'node:events';
import {
  type ChannelHandler,
  type Datagram,
  DatagramBootstrap,
  type DatagramBootstrapOptions,
} from 'nioloop';
import {
  captureWarnings,
  DRIVERS,
  LOOPBACK,
  newLoop,
  onCleanup,
  turnsWhileIdle,
  until,
} from '../support';

const echo: ChannelHandler<Datagram> = {
  channelRead: (ctx, datagram) => ctx.write(datagram),
  channelReadComplete: (ctx) => ctx.flush(),
};

async function nodeSocket(host = '127.0.0.1') {
  const socket = dgram.createSocket(host.includes(':') ? 'udp6' : 'udp4');
  const received: Buffer[] = [];
  socket.on('message', (message) => received.push(message));
  await once(socket.bind(0, host), 'listening');
  let open = true;
  const close = () => open && ((open = false), once(socket.close(), 'close'));
  onCleanup(close);
  return { socket, received, close, address: { host, port: socket.address().port } };
}

describe.each(DRIVERS)('under the $driver driver', (variant) => {
  const bootstrap = (options: DatagramBootstrapOptions = {}) =>
    new DatagramBootstrap({ loop: newLoop(variant), ...options });

  test.each([
    ['127.0.0.1', 'owned'],
    ['::1', 'borrowed'],
  ] as const)(
    'echoes to node:dgram on %s, with %s buffers, keeping boundaries',
    async (host, readBuffers) => {
      const channel = await bootstrap({
        initChannel: (c) => c.pipeline.addLast(echo),
        options: { readBuffers, sendBufferSize: 1 << 18 },
      }).bind({ host, port: 0 });
      const { socket, received } = await nodeSocket(host);
      const sent = Array.from({ length: 70 }, (_, i) => Buffer.alloc(i === 69 ? 9000 : i, i));
      for (const data of sent) socket.send(data, channel.localAddress.port, host);
      await until(() => received.length === sent.length);
      expect(received).toEqual(sent);
    },
  );

  test('a closed port neither closes the socket nor spins it, and the next datagram arrives', async () => {
    const [dead, live] = [await nodeSocket(), await nodeSocket()];
    await dead.close();
    const channel = await bootstrap().bind(LOOPBACK);
    await channel.writeAndFlush({ data: 'lost', address: dead.address });
    await channel.writeAndFlush({ data: 'found', address: live.address });
    await until(() => live.received.length === 1);
    expect(await turnsWhileIdle(channel.loop)).toBeLessThan(40);
  });

  test.each([true, false])(
    'a connected socket reports the refusal and goes on, with autoRead %s',
    async (autoRead) => {
      const warnings = captureWarnings();
      const peer = await nodeSocket();
      await peer.close();
      const channel = await bootstrap({ options: { autoRead } }).connect(peer.address);
      await channel.writeAndFlush('lost');
      expect(await turnsWhileIdle(channel.loop)).toBeLessThan(40);
      const revived = dgram.createSocket('udp4').bind(peer.address.port, '127.0.0.1');
      onCleanup(() => revived.close());
      await once(revived, 'listening');
      void channel.writeAndFlush('found');
      expect(String((await once(revived, 'message'))[0])).toBe('found');
      expect(warnings).toMatchObject([{ message: expect.stringContaining('ECONNREFUSED') }]);
    },
  );

  test('one bad datagram fails alone, and close sends the rest', async () => {
    const { address, received } = await nodeSocket();
    const channel = await bootstrap().bind({ port: 0 });
    const outcomes: unknown[] = [];
    const write = (message: unknown, i: number) =>
      channel.write(
        message,
        (error) => (outcomes[i] = (error as { code?: string })?.code ?? 'sent'),
      );
    [
      { data: 'a', address },
      { data: Buffer.alloc(65_530), address },
      { data: Buffer.alloc(1 << 20), address },
      'no address',
      { data: 7, address },
      { data: 'b', address: { port: 0 } },
      { data: 'c', address },
    ].forEach(write);
    await channel.close();
    expect(outcomes).toEqual([
      'sent',
      'EMSGSIZE',
      'EMSGSIZE',
      'ERR_INVALID_ARG_TYPE',
      'ERR_INVALID_ARG_TYPE',
      'ERR_OUT_OF_RANGE',
      'sent',
    ]);
    await until(() => received.length === 2);
    expect(received.map(String)).toEqual(['a', 'c']);
  });
});

test('a name is looked up, and its datagram keeps its place in line', async () => {
  const { address, received } = await nodeSocket();
  await using channel = await new DatagramBootstrap().bind(LOOPBACK);
  channel.write({ data: 'named', address: { ...address, host: 'localhost' } });
  await channel.writeAndFlush({ data: 'numeric', address });
  await until(() => received.length === 2);
  expect(received.map(String)).toEqual(['named', 'numeric']);
});

test('for await yields datagrams with their senders, one for each read when autoRead is off', async () => {
  const { socket, address } = await nodeSocket();
  await using channel = await new DatagramBootstrap({ options: { autoRead: false } }).bind(
    LOOPBACK,
  );
  for (const text of ['a', 'b']) socket.send(text, channel.localAddress.port, '127.0.0.1');
  const messages = channel.messages<Datagram>();
  expect((await messages.next()).value).toEqual({
    data: Buffer.from('a'),
    address: { family: 'IPv4', ...address },
  });
  expect((await messages.next()).value.data).toEqual(Buffer.from('b'));
});

test('the cap fails a write and leaves the channel open', async () => {
  const { address } = await nodeSocket();
  await using channel = await new DatagramBootstrap({
    options: { maxPendingWriteBytes: 50 },
  }).connect(address);
  channel.write('first');
  const refused = await new Promise((resolve) => channel.write('second', resolve));
  expect([refused, channel.isActive]).toMatchObject([{ code: 'ERR_OUTBOUND_OVERFLOW' }, true]);
});

test('multicast on the loopback interface reaches members only', async () => {
  const group = '239.255.42.99';
  const options = { multicastLoopback: true, multicastTtl: 0 };
  await using channel = await new DatagramBootstrap({ options }).bind({ host: '0.0.0.0', port: 0 });
  const { port } = channel.localAddress;
  const messages = channel.messages<Datagram>();
  channel.setMulticastInterface('127.0.0.1');
  channel.joinGroup(group, '127.0.0.1');
  await channel.writeAndFlush({ data: 'member', address: { host: group, port } });
  expect(String((await messages.next()).value.data)).toBe('member');
  channel.leaveGroup(group, '127.0.0.1');
  channel.write({ data: 'gone', address: { host: group, port } });
  await channel.writeAndFlush({ data: 'direct', address: { host: '127.0.0.1', port } });
  expect(String((await messages.next()).value.data)).toBe('direct');
  expect(() => channel.joinGroup('news')).toThrow(/^group must be an IP address/);
});

// macOS gives the loopback interface no broadcast address.
if (process.platform === 'linux') {
  test('broadcast has to be allowed', async () => {
    await using channel = await new DatagramBootstrap().bind({ host: '0.0.0.0', port: 0 });
    const message = {
      data: 'all',
      address: { host: '127.255.255.255', port: channel.localAddress.port },
    };
    expect(
      await new Promise((resolve) => (channel.write(message, resolve), channel.flush())),
    ).toMatchObject({ code: 'EACCES' });
    channel.setOption('broadcast', true);
    await channel.writeAndFlush(message);
    expect(String((await channel.messages<Datagram>().next()).value.data)).toBe('all');
  });
}
