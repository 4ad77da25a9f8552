import { once } from 'node:events';
import { NioEventLoop, NioEventLoopGroup, type WorkerExitEvent } from 'nioloop';
import {
  capturePublished,
  captureWarnings,
  netConnect,
  readAll,
  roundTrip,
  runScript,
  startNode,
  startScript,
  until,
} from '../support';
import {
  failure,
  initialiser,
  lineClient,
  newGate,
  newGroup,
  range,
  serveOn,
  task,
  TASKS,
} from '../thread/helpers';

const source = (value: unknown) => JSON.stringify(value);

describe('a thread that dies', () => {
  test('loses its own connections, tasks and hand-offs, and is replaced', async () => {
    const warnings = captureWarnings();
    const exits = capturePublished<WorkerExitEvent>('nioloop:group:worker-exit');
    const group = newGroup(2, { name: 'web' });
    const { server, address } = await serveOn(group, initialiser('tagLines'));
    const [doomed] = group.loops;
    const doomedId = String(await doomed.submit(task('threadId')));
    const pair = [await lineClient(address), await lineClient(address)];
    const [lost, kept] = (await pair[0].ask('?')).startsWith(`${doomedId} `)
      ? pair
      : pair.reverse();
    await lost.ask('?');

    const gate = newGate();
    const tasks = [doomed.submit(task('exit'), 3, gate.words), doomed.submit(task('list'))].map(
      failure,
    );
    await gate.reached();
    const newcomers = await Promise.all(range(4).map(() => lineClient(address)));
    await until(() => server.connections === 6);
    gate.open();

    for (const error of await Promise.all(tasks)) {
      expect(error).toMatchObject({ code: 'ERR_WORKER_EXITED', exitCode: 3 });
    }
    expect(await lost.next()).toBeUndefined();
    expect(await kept.ask('alive')).toMatch(/alive$/);
    const answers = await Promise.all(newcomers.map((client) => client.ask('?')));
    expect(answers.filter(Boolean)).toHaveLength(2);
    expect(server.connections).toBe(3);
    expect(exits).toMatchObject([{ index: 0, restartDelay: 0, error: { exitCode: 3 } }]);
    expect(warnings).toMatchObject([
      { code: 'NIOLOOP_WORKER_EXITED', message: expect.stringMatching(/web-0/) },
    ]);

    expect((await failure(doomed.submit(task('list')))).code).toBe('ERR_REJECTED_EXECUTION');
    const successor = await group.loops[0].submit(task('threadId'));
    await until(async () =>
      (await (await lineClient(address)).ask('?')).startsWith(`${successor} `),
    );
  });

  test('again and again is replaced ever more slowly, while connections wait', async () => {
    captureWarnings();
    const exits = capturePublished<WorkerExitEvent>('nioloop:group:worker-exit');
    const group = newGroup();
    const { address } = await serveOn(group, initialiser('echo'));
    for (let deaths = 0; deaths < 3; deaths++) {
      expect((await failure(group.submit(task('crash')))).cause.message).toBe('uncaught');
    }
    expect(exits.map((exit) => exit.restartDelay)).toEqual([0, 100, 200]);
    expect(await group.stats()).toMatchObject({ threads: 0, channels: 0 });
    expect(await roundTrip(await netConnect(address), 'patient')).toBe('patient');
  });
});

describe('shutdown', () => {
  test('closes servers and sockets in hand-off, drains writes, and finishes tasks', async () => {
    const group = newGroup();
    const size = 8 << 20;
    const flooding = await serveOn(group, initialiser('flood', size));
    const { server, address } = await serveOn(group, initialiser('echo'));
    const slow = await netConnect(flooding.address);
    await once(slow, 'readable');

    const gate = newGate();
    const running = group.submit(task('block'), gate.words, 'finished');
    const scheduled = failure(group.schedule(task('list'), 60_000));
    await gate.reached();
    const inHandOff = await Promise.all(range(20).map(() => netConnect(address)));
    await until(() => server.connections === 20);
    const shutdown = group.shutdownGracefully();
    expect([group.shutdownGracefully(), group.isShuttingDown, server.isActive]).toEqual([
      shutdown,
      true,
      false,
    ]);
    gate.open();

    const received = await Promise.all([slow, ...inHandOff].map(readAll));
    expect(received.map(({ length }) => length)).toEqual([size, ...inHandOff.map(() => 0)]);
    await shutdown;
    expect(await running).toBe('finished');
    for (const refused of [
      scheduled,
      failure(group.submit(task('list'))),
      failure(serveOn(group, initialiser('echo'))),
    ]) {
      expect((await refused).code).toBe('ERR_REJECTED_EXECUTION');
    }
  });

  test('ends a thread that is stuck, with the sockets in its mailbox', async () => {
    const group = newGroup();
    const { server, address } = await serveOn(group, initialiser('echo'));
    const gate = newGate();
    const stuck = failure(group.submit(task('block'), gate.words));
    const closed = readAll(await netConnect(address));
    await until(() => server.connections === 1);
    await group.shutdownGracefully({ timeout: 0 });
    expect(await closed).toHaveLength(0);
    expect((await stuck).code).toBe('ERR_REJECTED_EXECUTION');
  });

  test('is what `await using` does', async () => {
    let loop;
    {
      await using group = new NioEventLoopGroup({ threads: 1 });
      loop = group.next();
      expect(await loop.submit(task('identity'), 1)).toBe(1);
    }
    expect((await failure(loop.submit(task('list')))).code).toBe('ERR_REJECTED_EXECUTION');
  });

  test("of this thread's default loop leaves a group working", async () => {
    const group = newGroup();
    const answer = group.submit(task('later'), 'during');
    await NioEventLoop.current().shutdownGracefully();
    expect([await answer, await group.submit(task('later'), 'after')]).toEqual(['during', 'after']);
  });

  test('while clients connect, writes are queued and one idles: all settles, and the process exits', async () => {
    const { nextLine, child, exited } = startScript(`
      const group = new nio.NioEventLoopGroup({ threads: 2 });
      const initChannel = ${source(initialiser('flood', 1 << 22))};
      const server = await new nio.ServerBootstrap({ group, initChannel }).bind({ host: '127.0.0.1', port: 0 });
      console.log(server.localAddress.port);
      await require('node:events').once(process.stdin.resume(), 'end');
      const tasks = group.loops.map((loop) => loop.submit(${source(task('never'))}));
      const outcomes = Promise.allSettled([group.shutdownGracefully({ timeout: 50 }), server.closed, ...tasks]);
      console.log((await outcomes).map(({ status }) => status).join());
    `);
    const address = { host: '127.0.0.1', port: Number(await nextLine()) };
    await once(await netConnect(address), 'readable');
    const closes: Promise<unknown>[] = [];
    for (let socket; closes.length < 200 && (socket = await netConnect(address).catch(() => {}));) {
      if (closes.length === 5) child.stdin.end();
      closes.push(new Promise((closed) => socket.resume().on('close', closed)));
    }
    await Promise.all(closes);
    expect(await nextLine()).toBe('fulfilled,fulfilled,rejected,rejected');
    expect(await exited).toMatchObject({ code: 0, stderr: '' });
  });
});

describe('the process', () => {
  const GROUP = 'const group = new nio.NioEventLoopGroup({ threads: 1 });';

  test('waits for a task, and for what it schedules, but not for an idle group', async () => {
    const script = `${GROUP} await group.submit(${source(task('scheduleLocally'))}, 30, 'ran');`;
    expect(await runScript(script)).toBe('ran');
  });

  test('does not wait for an unreferenced group', async () => {
    await runScript(`${GROUP} group.unref().submit(${source(task('never'))});`);
  });

  test("lives as long as a connection on a group's thread", async () => {
    const { nextLine, exited } = startScript(`${GROUP}
      const initChannel = ${source(initialiser('echo'))};
      const server = await new nio.ServerBootstrap({ group, initChannel }).bind({ host: '127.0.0.1', port: 0 });
      console.log(server.localAddress.port);
      server.pipeline.addLast({ channelReadComplete: () => server.close() });
      await server.closed;
      console.log('closed');
      setTimeout(() => console.log('alive'), 50).unref();
    `);
    const socket = await netConnect({ host: '127.0.0.1', port: Number(await nextLine()) });
    expect([await nextLine(), await nextLine()]).toEqual(['closed', 'alive']);
    expect(await roundTrip(socket, 'still')).toBe('still');
    socket.end();
    expect(await exited).toMatchObject({ code: 0, stderr: '' });
  });

  test('may be an ES module from the command line, and waits for a pool that works', async () => {
    const script = `
      import { ThreadPool } from 'nioloop/concurrent';
      const pool = new ThreadPool({ module: ${source(TASKS)}, maxThreads: 2 });
      for (const word of ['a', 'b', 'c']) pool.submit('later', [word]).then(console.log);`;
    const { stdout, ...outcome } = await startNode(['--input-type=module', '-e', script]).exited;
    expect(outcome).toEqual({ code: 0, signal: null, stderr: '' });
    expect(stdout.trim().split('\n').sort()).toEqual(['a', 'b', 'c']);
  });
});
