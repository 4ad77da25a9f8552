import { setImmediate as nextTurn } from 'node:timers/promises';
import fc from 'fast-check';
import { ChannelPool, type ChannelPoolOptions } from 'nioloop';
import { EmbeddedChannel, EmbeddedEventLoop } from 'nioloop/testing';

const REJECTED = { code: 'ERR_REJECTED_EXECUTION' };
const never = () => new Promise<never>(() => {});

function setUp(options: Partial<ChannelPoolOptions<EmbeddedChannel>> = {}) {
  const loop = new EmbeddedEventLoop();
  const made: EmbeddedChannel[] = [];
  const connect = jest.fn(async (_address: unknown, _options: { signal: AbortSignal }) => {
    made.push(new EmbeddedChannel([], { loop }));
    return made[made.length - 1];
  });
  const defaults = { bootstrap: { connect }, address: { port: 1 }, maxConnections: 1, loop };
  return { pool: new ChannelPool({ ...defaults, ...options }), loop, made, connect };
}

test('reuses the latest channel first, and serves waiters in order', async () => {
  const { pool } = setUp({ maxConnections: 2 });
  const [a, b] = await Promise.all([pool.acquire(), pool.acquire()]);
  pool.release(a);
  pool.release(b);
  const turns = [1, 2, 3, 4].map(async () => (await pool.acquire()).id);
  expect(pool.stats()).toEqual({ connections: 2, idle: 0, pendingAcquires: 2 });
  await turns[1];
  pool.release(a);
  pool.release(b);
  expect(await Promise.all(turns)).toEqual([b.id, a.id, a.id, b.id]);
});

test('waiters are bounded, and one that times out or aborts makes room', async () => {
  const { pool, loop } = setUp({ maxPendingAcquires: 2, acquireTimeout: 100 });
  const held = await pool.acquire();
  const controller = new AbortController();
  const [slow, aborted] = [pool.acquire(), pool.acquire({ signal: controller.signal })];
  await expect(pool.acquire()).rejects.toMatchObject(REJECTED);
  controller.abort();
  await expect(aborted).rejects.toMatchObject({ code: 'ABORT_ERR' });
  await expect(pool.acquire({ signal: controller.signal })).rejects.toThrow(/aborted/);
  loop.advanceTimeBy(50);
  const patient = pool.acquire();
  loop.advanceTimeBy(50);
  await expect(slow).rejects.toMatchObject({ code: 'ERR_ACQUIRE_TIMEOUT' });
  pool.release(held);
  expect([(await patient).id, loop.scheduledTasks]).toEqual([held.id, 0]);
});

test('a failed connect, or a borrowed channel that closes, frees its place', async () => {
  const { pool, connect, made } = setUp();
  connect.mockRejectedValueOnce(new Error('refused'));
  const [first, second, third] = [pool.acquire(), pool.acquire(), pool.acquire()];
  await expect(first).rejects.toThrow('refused');
  await (await second).close();
  expect((await third).id).toBe(made[1].id);
  pool.release(made[0]);
  expect(pool.stats()).toEqual({ connections: 1, idle: 0, pendingAcquires: 0 });
});

test.each([
  ['says no', () => false],
  ['throws', () => JSON.parse('{')],
  ['rejects', () => Promise.reject(new Error('no pong'))],
])('a channel whose health check %s is replaced', async (_title, healthCheck) => {
  const { pool, made } = setUp({ healthCheck });
  pool.release(await pool.acquire());
  expect((await pool.acquire()).id).toBe(made[1].id);
  expect(made[0].isActive).toBe(false);
});

test('the timeout also ends a health check or a connect that hangs', async () => {
  const { pool, loop, connect, made } = setUp({ acquireTimeout: 100, healthCheck: never });
  pool.release(await pool.acquire());
  connect.mockImplementationOnce(
    (_address, { signal }) => new Promise((_resolve, reject) => (signal.onabort = reject)),
  );
  for (let step = 0; step < 2; step++) {
    const stuck = pool.acquire();
    loop.advanceTimeBy(100);
    await expect(stuck).rejects.toThrow(/acquireTimeout \(100 ms\)/);
    await nextTurn();
  }
  expect([(await pool.acquire()).id, made[0].isActive]).toEqual([made[1].id, false]);
});

test('a foreign or double release closes the channel and throws', async () => {
  const { pool } = setUp();
  const own = await pool.acquire();
  pool.release(own);
  for (const channel of [own, new EmbeddedChannel()]) {
    expect(() => pool.release(channel)).toThrow(/not on loan/);
    expect(channel.isActive).toBe(false);
  }
  expect((await pool.acquire()).isActive).toBe(true);
});

test('await using gives a lease back, once', async () => {
  const { pool } = setUp();
  for (const early of [false, true]) {
    await using lease = await pool.lease();
    if (early) lease.release();
  }
  expect(pool.stats()).toEqual({ connections: 1, idle: 1, pendingAcquires: 0 });
});

test('close fails waiters, and closes idle channels now and borrowed ones on release', async () => {
  const { pool, made } = setUp({ maxConnections: 2 });
  const held = await pool.acquire();
  const unfinished = Promise.allSettled([pool.acquire(), pool.acquire()]);
  await pool.close();
  expect(await unfinished).toMatchObject([{ reason: REJECTED }, { reason: REJECTED }]);
  await expect(pool.acquire()).rejects.toThrow('The pool is closed');
  await made[1].closed;
  expect(held.isActive).toBe(true);
  pool.release(held);
  expect(held.isActive).toBe(false);

  const other = setUp();
  other.pool.release(await other.pool.acquire());
  await other.pool[Symbol.asyncDispose]();
  expect(other.pool.stats().connections).toBe(0);
});

test('never exceeds its maximum, lends twice or strands a caller', async () => {
  const fates = fc.array(fc.constantFrom('release', 'close', 'spoil', 'give up'), {
    size: 'medium',
  });
  const property = fc.asyncProperty(fc.scheduler(), fates, async (scheduler, users) => {
    const spoilt = new Set();
    const inUse = new Set();
    const pause = () => scheduler.schedule(Promise.resolve());
    const healthCheck = (channel: unknown) => pause().then(() => !spoilt.has(channel));
    const { pool, made } = setUp({ maxConnections: 3, healthCheck });
    async function use(fate: string) {
      await pause();
      const controller = new AbortController();
      if (fate === 'give up') void pause().then(() => controller.abort());
      const channel = await pool.acquire({ signal: controller.signal }).catch(() => undefined);
      if (channel === undefined) return expect(fate).toBe('give up');
      expect([inUse.has(channel), spoilt.has(channel)]).toEqual([false, false]);
      expect(made.filter(({ isActive }) => isActive).length).toBeLessThanOrEqual(3);
      inUse.add(channel);
      await pause();
      inUse.delete(channel);
      if (fate === 'spoil') spoilt.add(channel);
      if (fate === 'close') await channel.close();
      else pool.release(channel);
    }
    await scheduler.waitFor(Promise.all(users.map(use)));
    expect(pool.stats().pendingAcquires).toBe(0);
  });
  await fc.assert(property, { seed: 7, numRuns: 25 });
});

test.each([
  [{ maxConnections: 0 }, /maxConnections must be/],
  [{ bootstrap: {} }, /bootstrap must be/],
  [{ address: 80 }, /address must be/],
  [{ acquireTimeout: -1 }, /acquireTimeout must be/],
  [{ max: 1 }, /no option 'max'/],
])('names a bad option: %j', (options, message) => {
  expect(() => setUp(options as never)).toThrow(message);
});
