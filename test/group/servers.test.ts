import { once } from 'node:events';
import net from 'node:net';
import path from 'node:path';
import { NioEventLoopGroup, RemoteChannel, ServerBootstrap } from 'nioloop';
import { netConnect, readAll, scratchFolder, until } from '../support';
import { failure, fixture, initialiser, lineClient, range, serveOn, task } from '../thread/helpers';

let group: NioEventLoopGroup;
let ids: string[];

beforeAll(async () => {
  group = new NioEventLoopGroup({ threads: 2, ioUring: false });
  ids = (await Promise.all(group.loops.map((loop) => loop.submit(task('threadId'))))).map(String);
});
afterAll(() => group.shutdownGracefully());

const threadOf = async (client) => (await client.ask('?')).split(' ')[0];

test('the boss deals connections out in turn, and each stays on its loop', async () => {
  const { server, address } = await serveOn(group, initialiser('tagLines', 'data'));
  const clients = [];
  for (let i = 0; i < 6; i++) clients.push(await lineClient(address));
  const threads = await Promise.all(clients.map(threadOf));
  expect(threads.slice(0, 2).sort()).toEqual(ids.toSorted());
  expect(threads).toEqual(range(6).map((index) => threads[index % 2]));
  expect(await group.submit(initialiser('describeLast'))).toMatchObject({
    localAddress: address,
    remoteAddress: { host: '127.0.0.1', family: 'IPv4' },
  });

  await server.close();
  for (const [index, client] of clients.entries()) {
    expect(await client.ask('again')).toBe(`${threads[index]} data again`);
  }
  const stats = await group.stats();
  expect(stats).toMatchObject({ threads: 2, channels: 6, bytesRead: 6 * 8, messagesWritten: 12 });
  expect(stats.loops.map((loop) => loop.channels)).toEqual([3, 3]);
  expect(server.connections).toBe(6);
});

test('with reusePort, each thread accepts for itself on Linux', async () => {
  const { server, address } = await serveOn(group, initialiser('tagLines'), {
    options: { reusePort: true },
  });
  const clients = await Promise.all(range(40).map(() => lineClient(address)));
  expect(new Set(await Promise.all(clients.map(threadOf)))).toEqual(new Set(ids));
  expect(server.connections).toBe(40);
  const listeners = process.platform === 'linux' ? 2 : 0;
  await until(async () => (await group.stats()).channels === 40 + listeners);

  await server.close();
  expect((await once(net.connect(address as never), 'error'))[0].code).toBe('ECONNREFUSED');
});

test('maxConnections counts the whole group', async () => {
  const { server, address } = await serveOn(group, initialiser('tagLines'), {
    options: { maxConnections: 2, reusePort: true },
  });
  const [first, second, third] = await Promise.all(range(3).map(() => lineClient(address)));
  const late = third.ask('late');
  await Promise.all([first.ask('a'), second.ask('b')]);
  expect(server.connections).toBe(2);
  first.socket.end();
  expect(await late).toMatch(/late$/);
  await server.close();
});

test('a Unix server hands over too, to an ES module', async () => {
  const at = { path: path.join(scratchFolder(), 'a b.sock') };
  const ref = { module: fixture('module.mjs'), export: 'initChannel' };
  const { server, address } = await serveOn(group, ref, {}, at);
  expect(String(await readAll((await netConnect(address)).end()))).toBe('hello');
  await server.close();
});

test('a bad initialiser rejects bind, by name, and leaves no listener', async () => {
  const missingModule = await failure(serveOn(group, { module: fixture('absent.js') }));
  expect(missingModule.message).toContain(fixture('absent.js'));
  const missingExport = await failure(
    serveOn(group, initialiser('absent'), { options: { reusePort: true } }),
  );
  expect(missingExport).toMatchObject({ code: 'ERR_EXPORT_NOT_FOUND' });
  expect(missingExport.message).toMatch(/channels\.js exports no function 'absent'/);
  expect(() => new ServerBootstrap({ group, initChannel() {} })).toThrow(
    "initChannel must be a ModuleRef such as { module: require.resolve('./file.js'), export: 'name' }",
  );
});

test("only a channel on one of the group's threads can join a set", async () => {
  const { server } = await serveOn(group, initialiser('echo'));
  expect(() => group.join('red', server)).toThrow(/group's own threads/);
  expect(() => group.join('red', {} as never)).toThrow(/channel must be a Channel/);
  await RemoteChannel.from(server.handle).close();
  expect(server.isActive).toBe(false);
});

test.each([
  [{ threads: 0 }, /threads must be an integer from 1 to 1024/],
  [{ threads: 1.5 }, /threads must be/],
  [{ thread: 1 }, /no option 'thread'/],
  [{ ioRatio: 0 }, /ioRatio must be/],
  [{ resourceLimits: { stackSizeMb: 0.1 } }, /resourceLimits\.stackSizeMb must be/],
])('a group refuses %j', (options, complaint) => {
  expect(() => new NioEventLoopGroup(options as never)).toThrow(complaint);
});
