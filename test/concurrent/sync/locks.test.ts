import { getEventListeners } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { CountDownLatch, ReentrantLock, ReentrantReadWriteLock } from 'nioloop/concurrent';
import { entriesOf, FAIRNESS, queued, sharedCells, useThreads, withCode } from './threads';

const threads = useThreads(4);

describe.each(FAIRNESS)('ReentrantLock %j', (options) => {
  test('keeps a plain counter exact under four contending threads', async () => {
    const { handle } = new ReentrantLock(options);
    const input = { handle, start: new CountDownLatch(4).handle, cells: sharedCells(2) };
    const forms = ['blocking', 'blocking', 'timed', 'async'];
    await Promise.all(
      forms.map((form, i) => threads[i].run('increment', { ...input, form, rounds: 2000 })),
    );
    expect([...input.cells]).toEqual([8000, 8000]);
  });

  test('is free only after as many unlocks as locks', async () => {
    const lock = new ReentrantLock(options);
    lock.lock();
    ReentrantLock.from(structuredClone(lock.handle)).lock();
    expect(lock.getHoldCount()).toBe(2);
    lock.unlock();
    expect(await threads[0].call(lock, 'tryLock')).toBe(false);
    lock.unlock();
    expect(await threads[0].call(lock, 'tryLock')).toBe(true);
    expect([lock.isLocked(), lock.isHeldByCurrentThread()]).toEqual([true, false]);
  });

  test('refuses release by a non-owner, and stays held', async () => {
    const lock = new ReentrantLock(options);
    expect(() => lock.unlock()).toThrow(withCode('ERR_NOT_OWNER'));
    await lock.withLock(async () => {
      await expect(threads[0].call(lock, 'unlock')).rejects.toEqual(withCode('ERR_NOT_OWNER'));
      expect(() => lock.unlock()).toThrow(withCode('ERR_NOT_OWNER'));
      expect(() => lock.unlock({ owner: {} })).toThrow(withCode('ERR_NOT_OWNER'));
      expect(lock.isLocked()).toBe(true);
    });
  });

  test('async callers on one thread exclude each other', async () => {
    const lock = new ReentrantLock(options);
    let counter = 0;
    const increment = async () => {
      await lock.lockAsync();
      try {
        const value = counter;
        await nextTurn();
        counter = value + 1;
      } finally {
        lock.unlock();
      }
    };
    await Promise.all(Array.from({ length: 200 }, increment));
    expect(counter).toBe(200);
  });

  test('an owner re-enters in every form, past those who wait', async () => {
    const lock = new ReentrantLock(options);
    let outsider;
    const holds = await lock.withLock(async (owner) => {
      outsider = lock.withLock(() => lock.getHoldCount());
      await lock.lockAsync({ owner });
      lock.lock({ owner });
      const count = await lock.withLock(() => lock.getHoldCount(), { owner });
      lock.unlock({ owner });
      lock.unlock({ owner });
      return count;
    });
    expect([holds, await outsider]).toEqual([4, 1]);
  });

  test('withLock releases when its action fails', async () => {
    const lock = new ReentrantLock(options);
    await expect(lock.withLock(() => Promise.reject(new Error('no')))).rejects.toThrow('no');
    expect(lock.isLocked()).toBe(false);
  });

  test('blocking behind an async holder on the same thread is an error', async () => {
    const lock = new ReentrantLock(options);
    await lock.lockAsync();
    expect(() => lock.lock()).toThrow(withCode('ERR_DEADLOCK'));
    expect(() => lock.tryLock(10)).toThrow(withCode('ERR_DEADLOCK'));
    expect(lock.tryLock()).toBe(false);
    expect(lock.getHoldCount()).toBe(1);
  });

  test("the promise form waits for the same thread's blocking hold", async () => {
    const lock = new ReentrantLock(options);
    lock.lock();
    expect(await lock.tryLockAsync(2)).toBe(false);
    const waiting = lock.tryLockAsync(Infinity);
    lock.unlock();
    expect(await waiting).toBe(true);
  });

  test('an abort ends a wait, takes nothing and leaves no listener', async () => {
    const lock = new ReentrantLock(options);
    const controller = new AbortController();
    const { signal } = controller;
    await lock.lockAsync();
    const granted = lock.lockAsync({ signal });
    const aborted = lock.lockAsync({ signal });
    lock.unlock();
    await granted;
    expect(getEventListeners(signal, 'abort')).toHaveLength(1);
    controller.abort('why');
    await expect(aborted).rejects.toMatchObject({ code: 'ABORT_ERR', cause: 'why' });
    expect(getEventListeners(signal, 'abort')).toHaveLength(0);
    lock.unlock();
    await expect(lock.lockAsync({ signal })).rejects.toEqual(withCode('ABORT_ERR'));
    await queued(lock, 0);
    expect(lock.isLocked()).toBe(false);
  });
});

describe.each(FAIRNESS)('ReentrantReadWriteLock %j', (options) => {
  function create() {
    const lock = new ReentrantReadWriteLock(options);
    const remote = (thread: number, side: string, method: string) =>
      threads[thread].run('call', { handle: lock.handle, side, method });
    return { lock, read: lock.readLock(), write: lock.writeLock(), remote };
  }

  test('writers get through a stream of readers, who never see half a write', async () => {
    const { handle } = create().lock;
    const input = { handle, start: new CountDownLatch(4).handle, cells: sharedCells(3) };
    const readers = [0, 1].map((i) => threads[i].run('read', input));
    await Promise.all(
      ['blocking', 'async'].map((form, i) =>
        threads[i + 2].run('increment', { ...input, side: 'writeLock', form, rounds: 300 }),
      ),
    );
    Atomics.store(input.cells, 2, 1);
    expect(await Promise.all(readers)).toEqual([0, 0]);
    expect([...input.cells]).toEqual([600, 600, 1]);
  });

  test('readers share, and keep a writer out until the last has left', async () => {
    const { read, write, remote } = create();
    await Promise.all([read.lockAsync(), read.lockAsync(), remote(0, 'readLock', 'lock')]);
    await remote(0, 'readLock', 'unlock');
    read.unlock();
    expect([await write.tryLockAsync(), await remote(0, 'writeLock', 'tryLock')]).toEqual([
      false,
      false,
    ]);
    read.unlock();
    expect(await remote(0, 'writeLock', 'tryLock')).toBe(true);
    expect(read.tryLock()).toBe(false);
  });

  test('a waiting writer stops new readers, but not those whom it waits for', async () => {
    const { lock, read, remote } = create();
    let writer;
    await read.withLock(async (owner) => {
      writer = remote(0, 'writeLock', 'lock');
      await queued(lock, 1);
      if (options.fair) expect(await read.tryLockAsync()).toBe(false);
      expect(await read.withLock(() => read.getHoldCount(), { owner })).toBe(2);
      read.lock();
      read.unlock();
    });
    await writer;
    expect(lock.writeLock().isLocked()).toBe(true);
  });

  test("a writer waiting on this thread stops this thread's new readers", async () => {
    const { read, write } = create();
    await read.lockAsync();
    const writer = write.lockAsync();
    expect(await read.tryLockAsync()).toBe(false);
    read.unlock();
    await writer;
  });

  test('a writer can downgrade', async () => {
    const { read, write, remote } = create();
    write.lock();
    read.lock();
    expect(await remote(0, 'readLock', 'tryLock')).toBe(false);
    write.unlock();
    expect(await remote(0, 'writeLock', 'tryLock')).toBe(false);
    expect(await remote(0, 'readLock', 'tryLock')).toBe(true);
  });

  test('an upgrade is an error, not a hang', async () => {
    const { read, write } = create();
    await read.withLock(async (owner) => {
      expect(() => write.lock()).toThrow(withCode('ERR_DEADLOCK'));
      await expect(write.lockAsync({ owner })).rejects.toEqual(withCode('ERR_DEADLOCK'));
      expect(write.tryLock()).toBe(false);
    });
    await write.withLock(() => expect(() => read.lock()).toThrow(withCode('ERR_DEADLOCK')));
  });

  test('neither side can be released by a non-owner', async () => {
    const { read, write, remote } = create();
    await remote(0, 'readLock', 'lock');
    expect(() => read.unlock()).toThrow(withCode('ERR_NOT_OWNER'));
    read.lock();
    expect(() => write.unlock()).toThrow(withCode('ERR_NOT_OWNER'));
  });

  test('the write side has conditions, for a writer who is not also reading', () => {
    const { read, write } = create();
    const condition = write.newCondition();
    write.lock();
    expect(condition.await(1)).toBe(false);
    read.lock();
    expect(() => condition.await()).toThrow(withCode('ERR_DEADLOCK'));
  });
});

describe.each(FAIRNESS)('Condition %j', (options) => {
  function create() {
    const lock = new ReentrantLock(options);
    const condition = lock.newCondition();
    const wait = (timeout?: number, signal?: AbortSignal) =>
      lock.withLock(() => condition.awaitAsync(timeout, { signal }));
    return { lock, condition, wait };
  }

  test('a bounded buffer delivers every item once, in order for each producer', async () => {
    const { lock, condition } = create();
    const [notFull, notEmpty] = [condition.handle, lock.newCondition().handle];
    const buffer = { notFull, notEmpty, ring: sharedCells(4) };
    const items = Array.from({ length: 1000 }, (_, i) => i);
    const [, , ...taken] = await Promise.all([
      threads[0].run('transfer', { ...buffer, items: items.slice(0, 500), form: 'blocking' }),
      threads[1].run('transfer', { ...buffer, items: items.slice(500), form: 'async' }),
      threads[2].run('transfer', { ...buffer, take: 500, form: 'timed' }),
      threads[3].run('transfer', { ...buffer, take: 500, form: 'async' }),
    ]);
    const sorted = (list: number[]) => [...list].sort((a, b) => a - b);
    expect(sorted(taken.flat())).toEqual(items);
    const fromFirst = [...taken[0]].filter((item) => item < 500);
    expect(fromFirst).toEqual(sorted(fromFirst));
  });

  test('signal wakes the longest waiter alone, and signalAll the rest', async () => {
    const { lock, condition } = create();
    const log = sharedCells(5);
    const waiters = [];
    for (const [id, thread] of threads.entries()) {
      waiters.push(thread.run('awaitSignal', { condition: condition.handle, log, id }));
      await queued(condition, id + 1);
    }
    for (const id of [0, 1]) {
      await lock.withLock(() => condition.signal());
      await waiters[id];
    }
    expect([entriesOf(log), condition.getQueueLength()]).toEqual([[0, 1], 2]);
    await lock.withLock(() => condition.signalAll());
    await Promise.all(waiters);
  });

  test('gives up every hold, and takes them all back', async () => {
    const { lock, condition } = create();
    await lock.withLock(async (owner) => {
      lock.lock({ owner });
      const waiting = condition.awaitAsync();
      await threads[0].call(lock, 'lock');
      await threads[0].call(condition, 'signal');
      await threads[0].call(lock, 'unlock');
      expect([await waiting, lock.getHoldCount()]).toEqual([true, 2]);
      expect([condition.await(1), lock.getHoldCount()]).toEqual([false, 2]);
      lock.unlock({ owner });
    });
    expect(lock.isLocked()).toBe(false);
  });

  test('a signal whose waiter aborts goes to the next', async () => {
    const { lock, condition, wait } = create();
    const controller = new AbortController();
    const first = wait(Infinity, controller.signal).catch((error) => error.code);
    const second = wait();
    await queued(condition, 2);
    await lock.withLock(() => {
      condition.signal();
      controller.abort();
    });
    expect([await first, await second]).toEqual(['ABORT_ERR', true]);
  });

  test('a signal is not kept for a later waiter', async () => {
    const { lock, condition, wait } = create();
    const controller = new AbortController();
    const gone = wait(Infinity, controller.signal).catch((error) => error.code);
    await queued(condition, 1);
    await lock.withLock(() => {
      condition.signalAll();
      controller.abort();
      condition.signal();
    });
    expect([await gone, await wait(5)]).toEqual(['ABORT_ERR', false]);
  });

  test('needs the lock', async () => {
    const { condition } = create();
    for (const method of ['await', 'signal', 'signalAll'] as const) {
      expect(() => condition[method]()).toThrow(withCode('ERR_NOT_OWNER'));
    }
    await expect(condition.awaitAsync()).rejects.toEqual(withCode('ERR_NOT_OWNER'));
  });
});

test("blocking await is an error while this thread's promise form waits for the fair lock", async () => {
  const lock = new ReentrantLock({ fair: true });
  lock.lock();
  const waiting = lock.lockAsync();
  expect(() => lock.newCondition().await()).toThrow(withCode('ERR_DEADLOCK'));
  lock.unlock();
  await waiting;
});
