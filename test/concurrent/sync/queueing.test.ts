import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import {
  CountDownLatch,
  ReentrantLock,
  ReentrantReadWriteLock,
  Semaphore,
} from 'nioloop/concurrent';
import {
  entriesOf,
  FAIRNESS,
  fixture,
  queued,
  sharedCells,
  stallAfter,
  useThreads,
  withCode,
} from './threads';

const threads = useThreads(3);

describe.each(FAIRNESS)('Semaphore %j', (options) => {
  test('never lets out more permits than it has', async () => {
    const semaphore = new Semaphore(3, options);
    const start = new CountDownLatch(3).handle;
    const input = { handle: semaphore.handle, start, cells: sharedCells(2), rounds: 3000 };
    const most = await Promise.all(
      threads.map((thread, i) => thread.run('usePermit', { ...input, permits: i + 1 })),
    );
    expect([Math.max(...most), semaphore.availablePermits()]).toEqual([3, 3]);
  });

  test('takes all the permits of a request or none', async () => {
    const semaphore = new Semaphore(2, options);
    expect([semaphore.tryAcquire(3), await semaphore.tryAcquireAsync(3, 2)]).toEqual([
      false,
      false,
    ]);
    expect(semaphore.availablePermits()).toBe(2);
    await Promise.all([semaphore.acquireAsync(3), threads[0].call(semaphore, 'release')]);
    expect(semaphore.availablePermits()).toBe(0);
  });

  test('one release wakes as many waiters as it has permits for', async () => {
    const semaphore = new Semaphore(0, options);
    const waiters = threads.map((thread) => thread.call(semaphore, 'acquire'));
    waiters.push(...Array.from({ length: 5000 }, () => semaphore.acquireAsync()));
    await queued(semaphore, 5003);
    semaphore.release(5004);
    await Promise.all(waiters);
    expect(semaphore.availablePermits()).toBe(1);
  });
});

test('an unfair semaphore lets a small request pass a large one', async () => {
  const semaphore = new Semaphore(1);
  const large = semaphore.acquireAsync(2);
  expect(semaphore.tryAcquire()).toBe(true);
  semaphore.release(2);
  await large;
});

describe('CountDownLatch', () => {
  test('opens for every waiter at zero, and stays open', async () => {
    const latch = new CountDownLatch(2);
    const waiters = [threads[0].call(latch, 'await'), threads[1].call(latch, 'awaitAsync')];
    waiters.push(latch.awaitAsync());
    await queued(latch, 3);
    latch.countDown();
    expect([latch.await(0), latch.getCount(), latch.getQueueLength()]).toEqual([false, 1, 3]);
    await threads[2].call(latch, 'countDown');
    expect(await Promise.all(waiters)).toEqual([true, true, true]);
    latch.countDown();
    expect([latch.await(), latch.getCount()]).toEqual([true, 0]);
  });

  test('a wait can be aborted', async () => {
    const waiting = new CountDownLatch(1).awaitAsync(Infinity, { signal: AbortSignal.timeout(1) });
    await expect(waiting).rejects.toEqual(withCode('ABORT_ERR'));
  });
});

const fair = { fair: true };

describe('a fair queue', () => {
  test('serves both forms in order, round waiters that time out or abort', async () => {
    const lock = new ReentrantLock(fair);
    const log = sharedCells(8);
    const controller = new AbortController();
    const here = (id: number, signal?: AbortSignal) =>
      lock.withLock(() => (log[++log[0]] = id), { signal }).catch((error) => error.code);
    const there = (thread: number, id: number, timeout?: number) =>
      threads[thread].run('lockAndRecord', { handle: lock.handle, log, id, timeout });
    const arrivals = [
      () => here(-1, controller.signal),
      () => there(0, 1),
      () => here(2),
      () => there(1, 3),
      () => here(-2, controller.signal),
      () => here(4),
    ];
    lock.lock();
    const results = [];
    for (const arrive of arrivals) await queued(lock, results.push(arrive()));
    const timed = [there(2, -3, 20), lock.tryLockAsync(20)];
    results.push(here(5));
    expect(await Promise.all(timed)).toEqual([false, false]);
    await queued(lock, results.push(there(2, 6)));
    controller.abort();
    lock.unlock();
    await Promise.all(results);
    expect(entriesOf(log)).toEqual([1, 2, 3, 4, 5, 6]);
  });

  test('lets no small request pass a large one, until that gives up', async () => {
    const semaphore = new Semaphore(2, fair);
    const controller = new AbortController();
    const large = semaphore.acquireAsync(3, { signal: controller.signal });
    expect(await threads[0].call(semaphore, 'tryAcquire', 1, 10)).toBe(false);
    expect(semaphore.tryAcquire()).toBe(false);
    const small = threads[0].call(semaphore, 'acquire');
    await queued(semaphore, 2);
    controller.abort();
    await expect(large).rejects.toEqual(withCode('ABORT_ERR'));
    await small;
    expect(semaphore.availablePermits()).toBe(1);
  });

  test('puts a writer after earlier readers and before later ones', async () => {
    const lock = new ReentrantReadWriteLock(fair);
    const log = sharedCells(4);
    lock.writeLock().lock();
    const results = [];
    for (const [id, side] of ['readLock', 'writeLock', 'readLock'].entries()) {
      results.push(threads[id].run('lockAndRecord', { handle: lock.handle, side, log, id }));
      await queued(lock, id + 1);
    }
    lock.writeLock().unlock();
    await Promise.all(results);
    expect(entriesOf(log)).toEqual([0, 1, 2]);
  });
});

describe('a promise-form waiter whose thread is busy', () => {
  test('does not hold up an unfair lock', async () => {
    const lock = new ReentrantLock();
    lock.lock();
    const resume = await stallAfter(threads[0], { handle: lock.handle, method: 'lockAsync' });
    const other = threads[1].run('lockAndRecord', { handle: lock.handle, log: sharedCells(2) });
    await queued(lock, 2);
    lock.unlock();
    expect(await other).toBe(true);
    await resume();
  });

  test('keeps its turn at a fair lock', async () => {
    const lock = new ReentrantLock(fair);
    lock.lock();
    const resume = await stallAfter(threads[0], { handle: lock.handle, method: 'lockAsync' });
    lock.unlock();
    expect([lock.tryLock(), lock.tryLock(10), lock.isLocked()]).toEqual([false, false, false]);
    await resume();
    expect(lock.isLocked()).toBe(true);
  });

  test('loses that turn when its timeout passes', async () => {
    const lock = new ReentrantLock(fair);
    lock.lock();
    const call = { handle: lock.handle, method: 'tryLockAsync', args: [50] };
    const resume = await stallAfter(threads[0], call);
    lock.unlock();
    lock.lock();
    expect(await resume()).toBe(false);
  });

  test('reserves only the permits that it asked for', async () => {
    const semaphore = new Semaphore(0, fair);
    const call = { handle: semaphore.handle, method: 'acquireAsync', args: [2] };
    const resume = await stallAfter(threads[0], call);
    semaphore.release(3);
    expect([semaphore.tryAcquire(), semaphore.tryAcquire()]).toEqual([true, false]);
    await resume();
    expect(semaphore.availablePermits()).toBe(0);
  });

  test('keeps readers of an unfair lock out only briefly', async () => {
    const lock = new ReentrantReadWriteLock();
    lock.readLock().lock();
    const call = { handle: lock.handle, side: 'writeLock', method: 'lockAsync' };
    const resume = await stallAfter(threads[0], call);
    lock.readLock().unlock();
    expect(lock.readLock().tryLock(20_000)).toBe(true);
    lock.readLock().unlock();
    await resume();
  });
});

describe('a blocking call behind a promise-form waiter of its own thread', () => {
  async function contended(lock: ReentrantLock) {
    await threads[0].call(lock, 'lock');
    return { waiting: lock.withLock(() => 'ran'), released: threads[0].call(lock, 'unlock') };
  }

  test('goes first at an unfair lock', async () => {
    const lock = new ReentrantLock();
    const { waiting, released } = await contended(lock);
    lock.lock();
    expect(lock.getQueueLength()).toBe(1);
    lock.unlock();
    expect(await Promise.all([waiting, released])).toEqual(['ran', undefined]);
  });

  test('is an error at a fair lock', async () => {
    const lock = new ReentrantLock(fair);
    const { waiting, released } = await contended(lock);
    expect(() => lock.lock()).toThrow(withCode('ERR_DEADLOCK'));
    expect(await Promise.all([waiting, released])).toEqual(['ran', undefined]);
  });

  test('goes second at a fair semaphore', async () => {
    const semaphore = new Semaphore(0, fair);
    const first = semaphore.acquireAsync();
    semaphore.release();
    expect(semaphore.tryAcquire(1, 5)).toBe(false);
    expect(semaphore.availablePermits()).toBe(0);
    await first;
  });
});

async function outputOf(...args: string[]) {
  return (await promisify(execFile)(process.execPath, args, { timeout: 20_000 })).stdout;
}

test('a pending wait keeps the process alive, and a finished one does not', async () => {
  expect(await outputOf(fixture('lifetime.js'))).toBe('true\ntrue\nfalse\nABORT_ERR\n');
});

test('a lock is collected when idle, and never while held', async () => {
  expect(await outputOf('--expose-gc', fixture('collected.js'))).toBe('1 true\n');
});

test.each(['await', 'awaitAsync'] as const)('%s never times out early', async (form) => {
  const latch = new CountDownLatch(1);
  for (let i = 1; i <= 30; i++) {
    const timeout = i / 7;
    const start = performance.now();
    const opened = await latch[form](timeout);
    expect(performance.now() - start).toBeGreaterThanOrEqual(timeout);
    expect(opened).toBe(false);
  }
});

test("a timeout beyond Node's timers still waits", async () => {
  const semaphore = new Semaphore(0, { fair: true });
  const long = semaphore.tryAcquireAsync(1, 1e30);
  expect(await semaphore.tryAcquireAsync(1, 5)).toBe(false);
  semaphore.release();
  expect(await long).toBe(true);
});

test.each(FAIRNESS)('wake-ups do not rely on the patrol, %j', async (options) => {
  jest.useFakeTimers({ doNotFake: ['setImmediate', 'nextTick', 'hrtime', 'performance'] });
  try {
    const [ping, pong] = [new Semaphore(0, options), new Semaphore(0, options)];
    const echoed = threads[0].run('echo', { ping: ping.handle, pong: pong.handle, rounds: 1000 });
    for (let i = 0; i < 1000; i++) {
      ping.release();
      await pong.acquireAsync();
    }
    await echoed;
    expect([ping.availablePermits(), jest.getTimerCount()]).toEqual([0, 0]);
  } finally {
    jest.useRealTimers();
  }
});

describe('limits', () => {
  test('maxThreads counts holders and waiters, and is freed as they leave', async () => {
    const lock = new ReentrantLock({ maxThreads: 1 });
    await threads[0].call(lock, 'lock');
    expect(() => lock.lock()).toThrow(withCode('ERR_SYNC_LIMIT'));
    await expect(lock.lockAsync()).rejects.toThrow('maxThreads (1)');
    await threads[0].call(lock, 'unlock');
    expect(lock.tryLock()).toBe(true);
  });

  test('maxWaiters refuses one more, and keeps the rest', async () => {
    const latch = new CountDownLatch(1, { maxWaiters: 2 });
    const waiters = [latch.awaitAsync(), latch.awaitAsync()];
    await expect(latch.awaitAsync()).rejects.toEqual(withCode('ERR_SYNC_LIMIT'));
    latch.countDown();
    expect(await Promise.all(waiters)).toEqual([true, true]);
  });

  test("maxWaiters never refuses a condition's way back to its lock", async () => {
    const lock = new ReentrantLock({ maxWaiters: 1 });
    await lock.lockAsync();
    const returning = lock.newCondition().awaitAsync(1);
    lock.lock();
    const other = lock.withLock(() => 'ran');
    await queued(lock, 2);
    lock.unlock();
    expect([await other, await returning, lock.getHoldCount()]).toEqual(['ran', false, 1]);
  });

  test('a release that would overflow adds nothing', () => {
    const semaphore = new Semaphore(2 ** 31 - 2);
    expect(() => semaphore.release(2)).toThrow(withCode('ERR_SYNC_LIMIT'));
    semaphore.release();
    expect(semaphore.availablePermits()).toBe(2 ** 31 - 1);
  });
});
