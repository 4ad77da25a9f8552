import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { OP_READ, type RebuildEvent, Selector } from 'nioloop';
import {
  capturePublished,
  captureWarnings,
  connect,
  DRIVERS,
  echo,
  makeOrphan,
  netConnect,
  newLoop,
  onCleanup,
  readBytes,
  roundTrip,
  runScript,
  serve,
  signal,
  socketPair,
  turnsWhileIdle,
  until,
} from '../support';

const probe = new Selector();
probe.close();
// kqueue drops a registration with its descriptor, so it has no orphans.
const onEpoll = probe.backend === 'epoll' ? describe : () => {};
const REBUILDS = 'nioloop:selector:rebuild';

onEpoll('an orphaned registration', () => {
  async function spinningSelector(rebuildThreshold?: number) {
    const selector = new Selector({ rebuildThreshold });
    onCleanup(() => selector.close());
    await makeOrphan((fd) => selector.register(fd, OP_READ));
    return selector;
  }

  test.each([undefined, 3, 40])('is cured at the threshold %s, and not before', async (option) => {
    const threshold = option ?? 512;
    const published = capturePublished<RebuildEvent>(REBUILDS);
    const selector = await spinningSelector(option);
    for (let i = 1; i < threshold; i++) expect(selector.select()).toBe(0);
    expect(selector.stats()).toEqual({ prematureSelects: threshold - 1, selectorRebuilds: 0 });
    selector.select();
    expect(published).toMatchObject([{ cause: 'spin', prematureSelects: threshold }]);
    selector.select(5);
    expect(selector.stats()).toEqual({ prematureSelects: threshold, selectorRebuilds: 1 });
  });

  test.each([0, 2])('spins for ever with a threshold of %s', async (threshold) => {
    const selector = await spinningSelector(threshold);
    for (let i = 0; i < 2000; i++) selector.select();
    expect(selector.stats()).toEqual({ prematureSelects: 2000, selectorRebuilds: 0 });
  });

  test('takes its default threshold from the environment', async () => {
    onCleanup(() => delete process.env.NIOLOOP_REBUILD_THRESHOLD);
    process.env.NIOLOOP_REBUILD_THRESHOLD = 'many';
    expect(() => new Selector()).toThrow('NIOLOOP_REBUILD_THRESHOLD must be an integer');
    process.env.NIOLOOP_REBUILD_THRESHOLD = '7';
    const selector = await spinningSelector();
    while (selector.stats().selectorRebuilds === 0) selector.select();
    expect(selector.stats().prematureSelects).toBe(7);
  });

  test('is not hidden by a key that is always ready', async () => {
    const selector = await spinningSelector(20);
    const { fd, send } = await socketPair();
    selector.register(fd, OP_READ);
    send('x');
    for (let i = 0; i < 20; i++) selector.select();
    expect(selector.stats().selectorRebuilds).toBe(1);
    expect(selector.select()).toBe(1);
  });

  test.each(DRIVERS)('costs a $driver loop no connection and no event', async (options) => {
    const loop = newLoop(options);
    const events: string[] = [];
    const watcher = {
      channelInactive: () => events.push('inactive'),
      channelUnregistered: () => events.push('unregistered'),
      exceptionCaught: () => events.push('error'),
    };
    const { address } = await serve((c) => c.pipeline.addLast(echo).addLast(watcher), { loop });
    const client = await netConnect(address);
    await roundTrip(client, 'before');
    await makeOrphan((fd) => loop.register(fd, OP_READ, { channelReady() {} }));

    await until(() => loop.stats().selectorRebuilds === 1);
    expect(await roundTrip(client, 'after')).toBe('after');
    expect(await turnsWhileIdle(loop)).toBeLessThan(40);
    expect(loop.stats()).toMatchObject({ prematureSelects: 512, selectorRebuilds: 1 });
    expect(events).toEqual([]);
  });

  test.each(DRIVERS)(
    'under $driver with no descriptor left, rests, warns once and retries',
    async ({ driver }) => {
      const output = await runScript(
        `
      const fs = require('node:fs');
      const net = require('node:net');
      const { once } = require('node:events');
      const { setTimeout: pause } = require('node:timers/promises');
      const warnings = [];
      process.removeAllListeners('warning').on('warning', (warning) => warnings.push(warning.code));
      const hogs = [];
      let isHogging = false;
      // After every turn, since one of Node's other threads may just have closed a file.
      function hog() {
        try { while (isHogging) hogs.push(fs.openSync('/dev/null', 'r')); } catch {}
        return 'select';
      }
      const loop = new nio.NioEventLoop({ driver: '${driver}', selectStrategy: hog });
      const server = net.createServer({ pauseOnConnect: true }).listen(0, '127.0.0.1');
      await once(server, 'listening');
      const far = net.connect(server.address().port, '127.0.0.1').end('!');
      const [near] = await once(server, 'connection');
      const stdio = ['ignore', 'ignore', 'ignore', near._handle.fd];
      const child = require('node:child_process').spawn('sleep', ['60'], { stdio });
      const key = loop.register(near._handle.fd, nio.OP_READ, { channelReady() {} });
      near.destroy();
      key.cancel();
      isHogging = true;

      while (warnings.length + loop.stats().selectorRebuilds === 0) await pause(1);
      const [before, start] = [loop.stats().iterations, performance.now()];
      await pause(150);
      const turnsPerMs = (loop.stats().iterations - before) / (performance.now() - start);
      const rebuildsWhileFull = loop.stats().selectorRebuilds;
      isHogging = false;
      hogs.forEach((fd) => fs.closeSync(fd));
      while (loop.stats().selectorRebuilds === 0) await pause(1);
      console.log(JSON.stringify({ warnings, rests: turnsPerMs < 2, rebuildsWhileFull }));
      child.kill(); far.destroy(); server.close();`,
        { openFiles: 64 },
      );
      expect(JSON.parse(output)).toEqual({
        warnings: ['NIOLOOP_SELECTOR_SPIN'],
        rests: true,
        rebuildsWhileFull: 0,
      });
    },
  );

  test('that keeps coming back makes the selector back off', async () => {
    const warnings = captureWarnings();
    const selector = new Selector({ rebuildThreshold: 3 });
    onCleanup(() => selector.close());
    for (let i = 0; i < 5; i++) {
      await makeOrphan((fd) => selector.register(fd, OP_READ));
      while (selector.stats().selectorRebuilds === i) selector.select();
    }
    expect(warnings.map(({ code }) => code)).toEqual(['NIOLOOP_SELECTOR_SPIN']);
  });
});

describe.each(DRIVERS)('under the $driver driver', (options) => {
  test('a rebuild every millisecond loses no byte and strands no connect', async () => {
    const loop = newLoop(options);
    const { address } = await serve((channel) => channel.pipeline.addLast(echo), { loop });
    loop.scheduleAtFixedRate(() => loop.rebuildSelector(), 0, 1);
    const bulk = await netConnect(address);
    while (loop.stats().selectorRebuilds < 30) {
      const sent = randomBytes(1 << 20);
      bulk.write(sent);
      const connecting = connect(address, { loop });
      loop.rebuildSelector();
      const client = await connecting;
      void client.writeAndFlush('x');
      expect(String((await client.messages().next()).value)).toBe('x');
      expect((await readBytes(bulk, sent.length)).equals(sent)).toBe(true);
    }
  });

  test('a key that cannot move gets the cause, and the others go on', async () => {
    const loop = newLoop(options);
    const { address } = await serve((channel) => channel.pipeline.addLast(echo), { loop });
    const client = await netConnect(address);
    const { fd, near } = await socketPair();
    const unregistered = signal<Error | undefined>();
    loop.register(fd, OP_READ, { channelReady() {}, channelUnregistered: unregistered.resolve });
    near.destroy();
    loop.rebuildSelector();
    expect(await unregistered).toMatchObject({ code: 'EBADF' });
    expect(await roundTrip(client, 'alive')).toBe('alive');
  });

  test('connection churn and short timers bring no rebuild', async () => {
    const loop = newLoop({ ...options, rebuildThreshold: 3 });
    const { address } = await serve((channel) => channel.pipeline.addLast(echo), { loop });
    loop.scheduleWithFixedDelay(() => {}, 0, 0.1);
    for (let i = 0; i < 300; i++) {
      const client = await netConnect(address);
      await once(i % 2 ? client.resetAndDestroy() : client.end('x').resume(), 'close');
    }
    expect(loop.stats()).toMatchObject({ prematureSelects: 0, selectorRebuilds: 0 });
  });

  test('a storm of signals and wake-ups brings no rebuild', async () => {
    const output = await runScript(`
      const { Worker } = require('node:worker_threads');
      const loop = new nio.NioEventLoop({ driver: '${options.driver}', rebuildThreshold: 3 });
      const selector = new nio.Selector({ rebuildThreshold: 3 });
      process.on('SIGUSR2', () => {});
      const storm = new Worker(\`
        const { workerData } = require('node:worker_threads');
        const nio = require('nioloop');
        const task = { module: require.resolve('nioloop'), export: 'absent' };
        for (;;) {
          process.kill(process.pid, 'SIGUSR2');
          nio.Selector.wakeup(workerData.selector);
          nio.RemoteLoop.from(workerData.loop).schedule(task, 1e9).cancel();
          Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 0.05);
        }\`, { eval: true, workerData: { selector: selector.handle, loop: nio.RemoteLoop.of(loop).handle } });
      for (let i = 0; i < 600; i++) selector.select();
      while (loop.stats().iterations < 600) await new Promise((resolve) => setTimeout(resolve, 2));
      await storm.terminate();
      console.log(selector.stats().selectorRebuilds, loop.stats().selectorRebuilds);
      process.exit();`);
    expect(output).toBe('0 0');
  });
});
