import { Bootstrap, NioEventLoop, OP_READ, OP_WRITE, Selector, ServerBootstrap } from 'nioloop';
import {
  connect,
  DRIVERS,
  echo,
  LOOPBACK,
  netConnect,
  netServe,
  newLoop,
  readAll,
  runScript,
  serve,
  signal,
  socketPair,
  turns,
} from '../support';

const rejected = expect.objectContaining({ code: 'ERR_REJECTED_EXECUTION' });

describe.each(DRIVERS)('under the $driver driver', (options) => {
  const makeLoop = `const loop = new nio.NioEventLoop({ driver: '${options.driver}' });`;

  describe('a registered descriptor', () => {
    test('is reported until it is cancelled', async () => {
      const loop = newLoop(options);
      const { fd, send, receive } = await socketPair();
      const unregistered = signal<unknown>();
      const seen: unknown[] = [];
      loop.register(fd, OP_READ, {
        channelReady: (key) => (seen.push(key.readyOps, receive()), key.cancel()),
        channelUnregistered: unregistered.resolve,
      });
      send('hello');
      expect(await unregistered).toBeUndefined();
      expect(seen).toEqual([OP_READ, 'hello']);
    });

    test('is cancelled by a throw, which it is told of, and by a shutdown', async () => {
      const loop = newLoop(options);
      const [thrown, ended] = [signal<unknown>(), signal<unknown>()];
      const error = new Error('broken');
      const key = loop.register((await socketPair()).fd, OP_WRITE, {
        channelReady() {
          throw error;
        },
        channelUnregistered: thrown.resolve,
      });
      expect([await thrown, key.isValid]).toEqual([error, false]);
      loop.register(key.fd, OP_READ, { channelReady() {}, channelUnregistered: ended.resolve });
      await loop.shutdownGracefully();
      expect(await ended).toBeUndefined();
    });

    test('is not reported after 256 others were cancelled, if it is ready no more', async () => {
      const loop = newLoop(options);
      const pairs = [await socketPair(), await socketPair(), await socketPair()];
      const spare = pairs.pop()!;
      const task = { channelReady() {} };
      const channelReady = jest.fn(() => {
        for (const pair of pairs) pair.receive();
        for (let i = 0; i < 256; i++) loop.register(spare.fd, OP_READ, task).cancel();
      });
      for (const { fd, send } of pairs) {
        loop.register(fd, OP_READ, { channelReady });
        send('x');
        // On macOS, even loopback takes a moment.
        using arrival = new Selector();
        arrival.register(fd, OP_READ);
        arrival.select();
      }
      await turns(loop, 3);
      expect(channelReady).toHaveBeenCalledTimes(1);
    });
  });

  describe('a graceful shutdown', () => {
    test('drains writes, closes idle clients and refuses new work', async () => {
      const loop = newLoop(options);
      const payload = Buffer.alloc(8 << 20, 'x');
      const { address, server, first } = await serve((channel) => channel.write(payload), { loop });
      const client = await netConnect(address);
      await first;
      const cancelled = jest.fn();
      loop.schedule(cancelled, 60_000);

      const finished = loop.shutdownGracefully();
      expect(loop.shutdownGracefully()).toBe(finished);
      expect([loop.isShuttingDown, server.isActive]).toEqual([true, false]);
      await expect(new Bootstrap({ loop }).connect(address)).rejects.toEqual(rejected);
      await expect(new ServerBootstrap({ loop, initChannel() {} }).bind(LOOPBACK)).rejects.toEqual(
        rejected,
      );
      expect((await readAll(client)).length).toBe(payload.length);
      await finished;
      expect(() => loop.execute(() => {})).toThrow(rejected);
      expect(loop.stats()).toMatchObject({ channels: 0, scheduledTasks: 0 });
      expect(cancelled).not.toHaveBeenCalled();
    });

    test('aborts at its timeout, and settles every promise', async () => {
      const loop = newLoop(options);
      const { address } = await netServe(() => {}, { pauseOnConnect: true });
      const stuck = await connect(address, { loop });
      const writing = stuck.writeAndFlush(Buffer.alloc(32 << 20));
      const connecting = new Bootstrap({ loop, options: { lookup() {} } }).connect({ port: 1 });
      const outcomes = Promise.allSettled([writing, connecting, stuck.closed]);
      const again = () => loop.execute(() => loop.isTerminated || again());
      again();
      await loop.shutdownGracefully({ timeout: 20 });
      expect((await outcomes).map(({ status }) => status)).toEqual([
        'rejected',
        'rejected',
        'fulfilled',
      ]);
    });

    test('accepts tasks until it has been quiet', async () => {
      const loop = newLoop(options);
      const finished = loop.shutdownGracefully({ quietPeriod: 20 });
      const ranAt = await new Promise<number>((resolve) => loop.execute(() => resolve(loop.now())));
      await finished;
      expect(loop.now() - ranAt).toBeGreaterThanOrEqual(20);
    });

    test('while clients keep connecting leaves nothing open', async () => {
      const loop = newLoop(options);
      const { address } = await serve((channel) => channel.pipeline.addLast(echo), { loop });
      await netConnect(address);
      const clients = Array.from({ length: 50 }, () =>
        netConnect(address).then(
          (socket) => new Promise((end) => socket.resume().on('close', end)),
        ),
      );
      const outcomes = Promise.allSettled(clients);
      await turns(loop);
      await loop.shutdownGracefully();
      await outcomes;
      expect(loop.stats().channels).toBe(0);
    });
  });

  describe('the process', () => {
    test('stays for tasks, timers and channels, and not for what is idle or unreferenced', async () => {
      const output = await runScript(`${makeLoop}
        await new Promise((resolve) => loop.execute(resolve));
        await new Promise((resolve) => loop.schedule(resolve, 5));
        loop.schedule(() => console.log('never'), 1e6).unref();
        loop.schedule(() => console.log('never'), 1e6).cancel();
        new nio.NioEventLoop().unref().schedule(() => console.log('never'), 1e6);
        const server = await new nio.ServerBootstrap({ loop, initChannel() {} }).bind({ host: '127.0.0.1', port: 0 });
        await new Promise((resolve) => setTimeout(resolve, 5).unref());
        server.unref();
        console.log('done');`);
      expect(output).toBe('done');
    });

    test('runs promise jobs and nextTick right after a handler, though it is otherwise idle', async () => {
      const output = await runScript(`${makeLoop}
        const server = await new nio.ServerBootstrap({ loop, initChannel: (channel) => channel.pipeline.addLast({
          channelRead() {
            const turn = loop.stats().iterations;
            const report = (what) => console.log(what, loop.stats().iterations - turn);
            process.nextTick(report, 'tick');
            Promise.resolve('job').then(report).then(() => process.exit());
          },
        }) }).bind({ host: '127.0.0.1', port: 0 });
        require('node:net').connect(server.localAddress.port, '127.0.0.1').write('x');`);
      expect(output).toBe('tick 0\njob 0');
    });

    test("keeps Node's own files, signals, immediates and uncaught errors working", async () => {
      const output = await runScript(`${makeLoop}
        const alive = loop.schedule(() => {}, 1e6);
        const inTask = (action) => new Promise((resolve) => loop.execute(() => action(resolve)));
        await inTask((resolve) => require('node:fs').readFile('package.json', resolve));
        await inTask((resolve) => setImmediate(resolve));
        await inTask((resolve) => setTimeout(resolve, 2));
        await inTask((resolve) => process.once('SIGUSR2', resolve).kill(process.pid, 'SIGUSR2'));
        const error = await inTask((resolve) => {
          process.once('uncaughtException', resolve).nextTick(() => { throw new Error('uncaught'); });
        });
        await inTask((resolve) => resolve());
        alive.cancel();
        console.log(error.message);`);
      expect(output).toBe('uncaught');
    });

    test('sends what was flushed when it calls process.exit', async () => {
      const { address, first } = await netServe();
      const exited = runScript(`${makeLoop}
        const channel = await new nio.Bootstrap({ loop }).connect(${JSON.stringify(address)});
        process.on('exit', () => channel.writeAndFlush(' words'));
        channel.writeAndFlush('last');
        process.exit();`);
      expect(String(await readAll(await first))).toBe('last words');
      await exited;
    });
  });

  test('endless awaited writes do not starve timers', async () => {
    const loop = newLoop(options);
    const { address } = await netServe((socket) => socket.resume());
    const channel = await connect(address, { loop });
    let writes = 0;
    let stop = false;
    setImmediate(() => (stop = true));
    for (; !stop && writes < 5000; writes++) await channel.writeAndFlush('x');
    expect(writes).toBeLessThan(5000);
  });
});

test('the default loop is made again after a shutdown', async () => {
  const first = NioEventLoop.current();
  expect(NioEventLoop.current()).toBe(first);
  await first[Symbol.asyncDispose]();
  expect(NioEventLoop.current()).not.toBe(first);
  await turns(NioEventLoop.current());
});
