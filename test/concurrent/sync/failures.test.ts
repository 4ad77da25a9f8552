import { performance } from 'node:perf_hooks';
import {
  Condition,
  CountDownLatch,
  ReentrantLock,
  ReentrantReadWriteLock,
  Semaphore,
} from 'nioloop/concurrent';
import { FAIRNESS, queued, sharedCells, Thread, until, withCode } from './threads';

describe('a thread that dies', () => {
  const started: Thread[] = [];
  afterEach(() => Promise.all(started.splice(0).map(({ worker }) => worker.terminate())));

  /** Only Linux notices a death without being told. */
  function start(...watchers: Pick<Semaphore, 'watch'>[]) {
    const thread = new Thread();
    started.push(thread);
    if (process.platform !== 'linux') for (const watcher of watchers) watcher.watch(thread.worker);
    return thread;
  }

  test("an owner's death fails every caller until the lock is recovered", async () => {
    const lock = new ReentrantLock();
    const [owner, waiter] = [start(lock), start()];
    await owner.call(lock, 'lock');
    const waits = [waiter.call(lock, 'lock'), lock.lockAsync()].map((wait) => wait.catch((e) => e));
    await queued(lock, 2);
    await owner.worker.terminate();
    const abandoned = withCode('ERR_LOCK_ABANDONED');
    expect(await Promise.all(waits)).toEqual([abandoned, abandoned]);
    expect(() => lock.tryLock()).toThrow(abandoned);

    await expect(lock.recover(() => Promise.reject(new Error('no')))).rejects.toThrow('no');
    expect([lock.isAbandoned(), lock.isLocked()]).toEqual([true, false]);
    const repair = jest.fn((owner) => lock.withLock(() => lock.getHoldCount(), { owner }));
    expect(await Promise.all([lock.recover(repair), lock.recover(repair)])).toEqual([true, false]);
    expect(repair).toHaveBeenCalledTimes(1);
    expect(await waiter.call(lock, 'tryLock')).toBe(true);
  });

  test("an owner's death ends a wait on a condition, with the lock held", async () => {
    const lock = new ReentrantLock();
    const owner = start(lock);
    await lock.withLock(async () => {
      const waiting = lock
        .newCondition()
        .awaitAsync()
        .catch((error) => error);
      await owner.call(lock, 'lock');
      await owner.worker.terminate();
      expect([await waiting, lock.getHoldCount()]).toEqual([withCode('ERR_LOCK_ABANDONED'), 1]);
    });
  });

  test.each(['acquire', 'acquireAsync'])(
    'a thread that dies in %s loses its place',
    async (form) => {
      const semaphore = new Semaphore(1, { fair: true });
      const waiter = start(semaphore);
      void waiter.call(semaphore, form, 2);
      await queued(semaphore, 1);
      const behind = semaphore.tryAcquireAsync(1, Infinity);
      await waiter.worker.terminate();
      expect([await behind, semaphore.getQueueLength()]).toEqual([true, 0]);
    },
  );

  test("a dead waiter's signal goes to the next", async () => {
    const lock = new ReentrantLock();
    const condition = lock.newCondition();
    const waiter = start(lock, condition);
    void waiter.run('awaitSignal', { condition: condition.handle });
    await queued(condition, 1);
    const next = lock.withLock(() => condition.awaitAsync());
    await queued(condition, 2);
    await waiter.worker.terminate();
    await lock.withLock(() => condition.signal());
    expect([await next, lock.isAbandoned()]).toEqual([true, false]);
  });

  test("a dead reader's hold is dropped, but a dead thread's permits stay taken", async () => {
    const lock = new ReentrantReadWriteLock();
    const semaphore = new Semaphore(1);
    const thread = start(lock, semaphore);
    await thread.run('call', { handle: lock.handle, side: 'readLock', method: 'lock' });
    await thread.call(semaphore, 'acquire');
    await thread.worker.terminate();
    expect([lock.writeLock().tryLock(20_000), semaphore.tryAcquire()]).toEqual([true, false]);
  });

  test('watch clears a worker away as it exits', async () => {
    const lock = new ReentrantLock();
    const owner = start();
    lock.watch(owner.worker);
    await owner.call(lock, 'lock');
    // With the clock stopped no patrol falls due, so only `watch` can notice.
    lock.isLocked();
    const clock = jest.spyOn(performance, 'now').mockReturnValue(0);
    await owner.worker.terminate();
    const abandoned = lock.isAbandoned();
    clock.mockRestore();
    expect(abandoned).toBe(true);
    expect(() => lock.watch(owner.worker)).toThrow(withCode('ERR_ILLEGAL_STATE'));
  });

  test.each(FAIRNESS)('threads killed at any point leave a lock usable, %j', async (options) => {
    const lock = new ReentrantReadWriteLock({ ...options, maxThreads: 3 });
    const write = lock.writeLock();
    for (let round = 0; round < 2; round++) {
      const victims = [0, 1, 2].map(() => ({ thread: start(lock), cells: sharedCells(1) }));
      for (const { thread, cells } of victims)
        void thread.run('churn', { handle: lock.handle, cells });
      await until(() => victims.every(({ cells }) => Atomics.load(cells, 0) > 20));
      await Promise.all(victims.map(({ thread }) => thread.worker.terminate()));
      await write.recover(() => {});
      await queued(lock, 0);
      expect(write.tryLock()).toBe(true);
      write.unlock();
    }
  });
});

describe('handles and arguments', () => {
  const lock = new ReentrantLock();
  const semaphore = new Semaphore(1);
  const samples = [
    [ReentrantLock, lock],
    [ReentrantReadWriteLock, new ReentrantReadWriteLock()],
    [Condition, lock.newCondition()],
    [Semaphore, semaphore],
    [CountDownLatch, new CountDownLatch(1)],
  ] as const;

  describe.each(samples.map(([type, { handle }]) => ({ name: type.name, type, handle })))(
    '$name.from',
    ({ name, type, handle }) => {
      test('accepts a clone of its own handle', () => {
        expect(type.from(structuredClone(handle) as never)).toBeInstanceOf(type);
      });

      test('refuses anything else', () => {
        const others = samples.map(([, other]) => other.handle).filter(({ kind }) => kind !== name);
        const buffers = [
          new SharedArrayBuffer(0),
          new SharedArrayBuffer(handle.buffer.byteLength),
          handle.buffer.slice(0, 101),
          new Uint8Array(handle.buffer).slice().buffer,
          ...others.map((other) => other.buffer),
        ];
        const forged = buffers.map((buffer) => ({ ...handle, buffer }));
        const flattened = JSON.parse(JSON.stringify(handle));
        for (const bad of [
          undefined,
          null,
          1,
          {},
          handle.buffer,
          flattened,
          ...others,
          ...forged,
        ]) {
          expect(() => type.from(bad as never)).toThrow(`handle must be the handle of a ${name},`);
        }
      });
    },
  );

  test('a handle survives workerData, with its fairness', async () => {
    const fair = new Semaphore(7, { fair: true });
    const thread = new Thread(fair.handle);
    try {
      expect(await thread.run('call', { method: 'availablePermits' })).toBe(7);
      expect(await thread.run('call', { method: 'isFair' })).toBe(true);
    } finally {
      await thread.worker.terminate();
    }
  });

  test.each<[string, string, () => unknown]>([
    ['TypeError', 'options', () => new ReentrantLock(true as never)],
    ['TypeError', 'fiar', () => new ReentrantLock({ fiar: true } as never)],
    ['TypeError', 'fair', () => new ReentrantReadWriteLock({ fair: 1 as never })],
    ['TypeError', 'fair', () => new CountDownLatch(1, { fair: true } as never)],
    ['RangeError', 'maxThreads', () => new ReentrantLock({ maxThreads: 4097 })],
    ['RangeError', 'maxWaiters', () => new Semaphore(1, { maxWaiters: 0 })],
    ['RangeError', 'permits', () => new Semaphore(2 ** 31)],
    ['RangeError', 'permits', () => semaphore.acquire(0.5)],
    ['RangeError', 'permits', () => semaphore.release(-1)],
    ['TypeError', 'count', () => new CountDownLatch(undefined as never)],
    ['RangeError', 'timeout', () => lock.tryLock(NaN)],
    ['RangeError', 'timeout', () => semaphore.tryAcquireAsync(1, -1)],
    ['TypeError', 'signal', () => lock.lock({ signal: AbortSignal.abort() } as never)],
    ['TypeError', 'signal', () => lock.lockAsync({ signal: 1 as never })],
    ['TypeError', 'owner', () => lock.lockAsync({ owner: 'me' as never })],
    ['TypeError', 'action', () => lock.withLock(undefined as never)],
    ['TypeError', 'repair', () => lock.recover(undefined as never)],
    ['TypeError', 'worker', () => lock.watch(1 as never)],
  ])('a %s names %s, and nothing is taken', async (name, argument, call) => {
    const message = expect.stringContaining(argument);
    await expect((async () => call())()).rejects.toMatchObject({ name, message });
    expect([lock.isLocked(), semaphore.availablePermits()]).toEqual([false, 1]);
  });
});
