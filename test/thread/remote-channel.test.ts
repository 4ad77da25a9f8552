import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { RemoteChannel } from 'nioloop';
import { captureWarnings, netConnect, readAll, serve, signal, until } from '../support';
import {
  failure,
  initialiser,
  lineClient,
  newGate,
  newGroup,
  range,
  serveOn,
  sharedWords,
  task,
  TASKS,
} from './helpers';

/** A connection on a group's one thread, and this thread's way to it. */
async function connectionOnGroup(childOptions = {}) {
  const group = newGroup();
  const { address } = await serveOn(group, initialiser('tagLines'), { childOptions });
  const client = await lineClient(address);
  await client.ask('hello');
  const { handle } = await group.submit(initialiser('describeLast'));
  return { group, client, remote: RemoteChannel.from(handle) };
}

test("each sender's writes arrive in order, from a group and from a plain Worker", async () => {
  const { address, first } = await serve(() => {});
  const received = readAll(await netConnect(address));
  const { handle } = await first;
  const count = 5000;
  const worker = new Worker(
    `require(${JSON.stringify(TASKS)}).writeLines(require('node:worker_threads').workerData, 2, ${count})`,
    { eval: true, workerData: handle },
  );
  await Promise.all([
    once(worker, 'exit'),
    ...newGroup(2).loops.map((loop, name) => loop.submit(task('writeLines'), handle, name, count)),
  ]);
  await RemoteChannel.from(handle).close();
  const lines = String(await received)
    .trimEnd()
    .split('\n');
  for (const name of range(3)) {
    const own = lines.filter((line) => line.startsWith(`${name} `));
    expect(own).toEqual(range(count).map((number) => `${name} ${number}`));
  }
});

test("any cloneable message passes through the pipeline, in the channel's own store", async () => {
  const storage = new AsyncLocalStorage<string>();
  const seen: unknown[] = [];
  const { address, first } = await storage.run('channel', () =>
    serve(({ pipeline }) =>
      pipeline.addLast({
        write: (ctx, message, done) => (
          seen.push(message, storage.getStore()),
          ctx.write('.', done)
        ),
        flush: (ctx) => (seen.push('flush'), ctx.flush()),
      }),
    ),
  );
  const received = readAll(await netConnect(address));
  const remote = RemoteChannel.from(structuredClone((await first).handle));
  const [bytes, shared] = [Buffer.from('abc'), sharedWords()];
  const done = signal<unknown>();
  storage.run('writer', () => {
    remote.write(bytes);
    bytes.fill(0);
    remote.write(shared);
    remote.write({ when: new Date(5) }, (error) => done.resolve(error ?? storage.getStore()));
    remote.flush();
  });
  expect(await done).toBe('writer');
  shared[0] = 9;
  expect(seen.filter((_, index) => index % 2)).toEqual(['channel', 'channel', 'channel']);
  expect([seen[0], seen[2][0], seen[4].when.getTime(), seen[6]]).toEqual([
    Buffer.from('abc'),
    9,
    5,
    'flush',
  ]);
  await remote.shutdownOutput();
  expect(String(await received)).toBe('...');
});

test('close sends what was not flushed, and abort resets', async () => {
  const closing = await connectionOnGroup();
  closing.remote.write('last\n');
  await closing.remote.close();
  expect([await closing.client.next(), await closing.client.next()]).toEqual(['last', undefined]);

  const { client, remote } = await connectionOnGroup();
  remote.abort();
  expect((await once(client.socket, 'error'))[0].code).toBe('ECONNRESET');
});

test('a message that cannot be cloned or encoded fails alone', async () => {
  const { client, remote } = await connectionOnGroup();
  expect(() => remote.write(() => {})).toThrow(/could not be cloned/);
  expect((await failure(remote.writeAndFlush(Symbol()))).code).toBe('ERR_DATA_CLONE');
  const refused = signal<Error | undefined>();
  remote.write({}, refused.resolve);
  expect((await refused)?.message).toMatch(/is an encoder missing/);
  await remote.writeAndFlush('fine\n');
  expect(await client.next()).toBe('fine');
});

test('a writer that outruns the cap is rejected, and the channel ends without a hole', async () => {
  const errors: string[] = [];
  const { address, first } = await serve(
    ({ pipeline }) => pipeline.addLast({ exceptionCaught: (_, error) => errors.push(error.code) }),
    { childOptions: { maxPendingWriteBytes: 10_000 } },
  );
  (await netConnect(address)).resume();
  const channel = await first;
  const chunk = Buffer.alloc(904);
  // What counts is what is in transit, not what has ever been written.
  for (let i = 0; i < 50; i++) await RemoteChannel.from(channel.handle).writeAndFlush(chunk);

  const writes = range(20).map(() => RemoteChannel.from(channel.handle).writeAndFlush(chunk));
  for (const write of writes.slice(11)) {
    expect((await failure(write)).code).toBe('ERR_OUTBOUND_OVERFLOW');
  }
  await channel.closed;
  expect(errors).toEqual(['ERR_OUTBOUND_OVERFLOW']);
  expect(channel.bytesWritten).toBeLessThanOrEqual(61 * chunk.length);
});

test('a stale or forged handle reaches no channel', async () => {
  const { address, channels } = await serve(() => {});
  const old = await netConnect(address);
  await until(() => channels.length === 1);
  const stale = channels[0].handle;
  old.destroy();
  await channels[0].closed;
  const received = readAll(await netConnect(address));
  await until(() => channels.length === 2);
  const live = channels[1].handle;

  for (const handle of [
    stale,
    { ...live, id: 7 },
    { ...live, endpoint: 7 },
    { ...live, endpoint: 0 },
  ]) {
    const remote = RemoteChannel.from(handle);
    expect((await failure(remote.writeAndFlush('stray'))).code).toBe('ERR_CHANNEL_CLOSED');
    remote.abort();
    await remote.close();
  }
  for (const handle of [null, 7, {}, { ...live, endpoint: 'x' }, { ...live, kind: 'RemoteLoop' }]) {
    expect(() => RemoteChannel.from(handle as never)).toThrow(/handle must be/);
  }
  await channels[1].close();
  expect(await received).toHaveLength(0);
});

test('writes fail as closed when the thread dies with them in its mailbox', async () => {
  captureWarnings();
  const { group, remote } = await connectionOnGroup();
  const gate = newGate();
  const dying = failure(group.submit(task('exit'), 1, gate.words));
  const write = failure(remote.writeAndFlush('lost\n'));
  gate.open();
  await dying;
  expect(await write).toMatchObject({ code: 'ERR_CHANNEL_CLOSED', cause: { exitCode: 1 } });
  expect((await failure(remote.writeAndFlush('later'))).code).toBe('ERR_CHANNEL_CLOSED');
});

test('a broadcast reaches a named set on every thread, for one task a thread', async () => {
  const group = newGroup(2);
  const { address } = await serveOn(group, initialiser('member'));
  const clients = await Promise.all(range(40).map(() => lineClient(address)));
  const ids = await Promise.all(
    clients.map((client, i) => client.ask(i ? 'join red' : 'join blue')),
  );
  const [blue, leaver, closer, sender, ...rest] = clients;
  await leaver.ask('leave red');
  closer.socket.end();
  await until(async () => (await group.stats()).channels === 39);

  const before = await group.stats();
  expect(await group.broadcast('red', { text: 'one' }, { except: ids[3] })).toBe(36);
  // Each letter is one task, and one more finds the mailbox empty.
  expect((await group.stats()).completedTasks - before.completedTasks).toBeLessThan(18);
  expect(await group.submit(task('broadcast'), 'red', { text: 'two' })).toBe(37);
  expect(await group.broadcast('blue', { text: 'three' })).toBe(1);
  expect(await group.broadcast('nobody', { text: 'four' })).toBe(0);

  for (const client of rest)
    expect([await client.next(), await client.next()]).toEqual(['one', 'two']);
  expect([await sender.next(), await blue.next()]).toEqual(['two', 'three']);
  expect(await leaver.ask('leave red')).toBe(ids[1]);
  expect((await failure(group.broadcast('red', () => {}))).code).toBe('ERR_DATA_CLONE');
});
