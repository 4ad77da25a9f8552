import { AsyncLocalStorage } from 'node:async_hooks';
import { getEventListeners } from 'node:events';
import { pathToFileURL } from 'node:url';
import { ExecutorRepository, ThreadPool } from 'nioloop/concurrent';
import { captureWarnings, onCleanup, until } from '../support';
import {
  blockUntil,
  failure,
  fixture,
  newGate,
  newPool,
  range,
  sharedWords,
  TASKS,
} from '../thread/helpers';

describe('policies', () => {
  // After each of six tasks that block: the threads, and the tasks that are queued.
  test.each([
    ['fixed', '3+0 3+0 3+0 3+1 3+2 full', 3],
    ['cached', '1+0 1+1 1+2 2+2 3+2 full', 1],
    ['limited', '1+0 1+1 1+2 2+2 3+2 full', 3],
    ['eager', '1+0 2+0 3+0 3+1 3+2 full', 1],
  ] as const)('%s: %s, and then %i idle', async (type, steps, idle) => {
    const pool = newPool({
      type,
      coreThreads: 1,
      maxThreads: 3,
      queueCapacity: 2,
      keepAlive: 1,
      name: 'rpc',
    });
    const gate = newGate();
    const tasks: Promise<unknown>[] = [];
    const seen = range(6).map(() => {
      tasks.push(pool.submit('block', [gate.words, 'done']).catch((error) => error));
      const { threads, queued, rejected } = pool.stats();
      return rejected > 0 ? 'full' : `${threads}+${queued}`;
    });
    expect(seen.join(' ')).toBe(steps);
    expect(await tasks.pop()).toMatchObject({
      code: 'ERR_REJECTED_EXECUTION',
      message: expect.stringMatching(
        /rpc is full: .*3 threads .*max 3.*active 3, queued 2 of 2, completed 0/,
      ),
      report: { name: 'rpc', type, threads: 3, active: 3, queued: 2, completed: 0 },
    });
    await gate.reached(3);
    gate.open();
    expect(await Promise.all(tasks)).toEqual(range(5).map(() => 'done'));
    // A timer that is set now comes after each thread's own.
    await new Promise((due) => setTimeout(due, 2));
    await until(() => pool.stats().threads === idle);
    expect(pool.stats()).toMatchObject({ active: 0, queued: 0, completed: 5, largestThreads: 3 });
  });

  test.each(['cached', 'limited'] as const)('%s, unsized, uses every thread', async (type) => {
    const pool = newPool({ type, maxThreads: 2 });
    const gate = newGate();
    const tasks = range(3).map(() => pool.submit('block', [gate.words]));
    expect(pool.stats()).toMatchObject({ threads: 2, queued: 1 });
    gate.open();
    await Promise.all(tasks);
  });

  test('direct hand-off takes a task only if a thread is free, and starts again from none', async () => {
    const pool = newPool({ type: 'cached', queueCapacity: 0, keepAlive: 0 });
    const { buffer } = new Uint8Array(8);
    const first = pool.submit('threadId');
    const refused = await failure(pool.submit('identity', [buffer], { transfer: [buffer] }));
    expect([refused.code, buffer.byteLength]).toEqual(['ERR_REJECTED_EXECUTION', 8]);
    const id = await first;
    expect(await pool.submit('threadId')).toBe(id);
    await until(() => pool.stats().threads === 0);
    expect(await pool.submit('threadId')).not.toBe(id);
  });

  test('resize grows and shrinks a pool that has a queue', async () => {
    const pool = newPool();
    const gate = newGate();
    const blocked = range(3).map(() => pool.submit('block', [gate.words]));
    const queued = range(50).map(() => pool.submit('threadId'));
    pool.resize(3);
    await gate.reached(3);
    pool.resize(1);
    gate.open();
    expect(new Set(await Promise.all(blocked)).size).toBe(3);
    expect(new Set(await Promise.all(queued)).size).toBe(1);
    expect(pool.stats()).toMatchObject({ threads: 1, maxThreads: 1, completed: 53 });
    expect(() => pool.resize(0)).toThrow(/threads must be/);
  });

  test.each([
    [{ module: 'tasks.js' }, /module must be an absolute path/],
    [{ type: 'lazy' }, /type must be one of/],
    [{ coreThreads: 3, maxThreads: 2 }, /maxThreads must be an integer from 3/],
    [{ queueCapacity: -1 }, /queueCapacity must be/],
    [{ keepAlive: NaN }, /keepAlive must be/],
    [{ threads: 2 }, /no option 'threads'/],
  ])('%j is refused', (options, complaint) => {
    expect(() => newPool(options as never)).toThrow(complaint);
  });
});

describe('tasks', () => {
  test('carry results, errors, transfers and stores, and a bad one fails alone', async () => {
    const pool = newPool();
    expect(await pool.submit('list', [1, Buffer.from('a')])).toEqual([1, Buffer.from('a')]);
    const error = await failure(pool.submit('fail'));
    expect(error).toMatchObject({ name: 'RangeError', message: 'too far', code: 'E_FAR' });
    expect(error.stack).toContain(TASKS);

    const { buffer } = new Uint8Array([7]);
    const moving = pool.submit<ArrayBuffer>('later', [buffer], { transfer: [buffer] });
    expect([buffer.byteLength, new Uint8Array(await moving)[0]]).toEqual([0, 7]);

    const bad = [
      pool.submit('absent'),
      pool.submit('returnFunction'),
      pool.submit('list', [range]),
      pool.submit('list', 1 as never),
    ];
    expect((await Promise.all(bad.map(failure))).map(({ code }) => code)).toEqual([
      'ERR_EXPORT_NOT_FOUND',
      'ERR_DATA_CLONE',
      'ERR_DATA_CLONE',
      'ERR_INVALID_ARG_TYPE',
    ]);
    const storage = new AsyncLocalStorage<number>();
    const stores = range(3).map((n) =>
      storage.run(n, () => pool.submit('list').then(() => storage.getStore())),
    );
    expect(await Promise.all(stores)).toEqual([0, 1, 2]);
  });

  test('of every size start in order, with the arguments as they were', async () => {
    const pool = newPool({ queueCapacity: Infinity });
    const padding = (n: number) => [0, 0, 0, 'x'.repeat(2000), 0, 0, sharedWords()][n % 300] ?? 0;
    const note = [0, 0];
    await Promise.all(
      range(1000).map((n) => pool.submit('note', [Object.assign(note, [n, padding(n)])])),
    );
    expect((await pool.submit<number[][]>('noted')).map(([n]) => n)).toEqual(range(1000));
  });

  test("go on while the pool's own thread is busy, and pass one that is slow", async () => {
    const pool = newPool({ maxThreads: 2 });
    const gate = newGate();
    const slow = pool.submit('block', [gate.words]);
    await Promise.all([gate.reached(), pool.submit('keep', [gate.words])]);
    // A thread that finds the queue empty rests, so this one is held until the queue is full.
    const filling = newGate();
    const held = pool.submit('block', [filling.words]);
    await filling.reached();
    const counts = range(100).map(() => pool.submit('countKept'));
    filling.open();
    blockUntil(() => gate.arrived() === 101);
    await held;
    expect(await Promise.all(counts)).toEqual(range(100).map((n) => n + 1));
    gate.open();
    await slow;
  });

  test('may come from an ES module, and leave timers that get their turn', async () => {
    await using pool = new ThreadPool({
      module: pathToFileURL(fixture('module.mjs')),
      maxThreads: 1,
    });
    expect(await pool.submit('default', ['pool'])).toBe('hello pool');

    const other = newPool();
    const flag = sharedWords();
    await other.submit('setTimer', [flag]);
    while (Atomics.load(flag, 0) === 0) await other.submit('list');
  });
});

describe('an AbortSignal', () => {
  test('takes a task out of the queue, or ends its thread, and costs no other', async () => {
    const pool = newPool();
    const gate = newGate();
    const [running, queued, unused] = range(3).map(() => new AbortController());
    const aborted = [
      pool.submit('note', ['never'], { signal: AbortSignal.abort('early') }),
      pool.submit('block', [gate.words], { signal: running.signal }),
      pool.submit('note', ['withdrawn'], { signal: queued.signal }),
    ].map(failure);
    const kept = pool.submit('note', ['kept'], { signal: unused.signal });
    await gate.reached();
    queued.abort('queued');
    expect(pool.stats().queued).toBe(1);
    running.abort('running');
    expect(await Promise.all(aborted)).toMatchObject(
      ['early', 'running', 'queued'].map((cause) => ({ code: 'ABORT_ERR', cause })),
    );
    await kept;
    expect(await pool.submit('noted')).toEqual(['kept']);
    expect(getEventListeners(unused.signal, 'abort')).toEqual([]);
  });

  test('spares a thread that has gone on to another task, but stops one that it has just claimed', async () => {
    const pool = newPool();
    const [start, hold] = [newGate(), newGate()];
    await pool.submit('keep', [hold.words]);
    const [first, second] = range(2).map(() => new AbortController());
    const finished = failure(pool.submit('block', [start.words], { signal: first.signal }));
    const between = pool.submit('threadId');
    const claimed = failure(pool.submit('blockKept', [], { signal: second.signal }));
    const last = pool.submit('threadId');
    start.open();
    blockUntil(() => hold.arrived() === 1);
    first.abort();
    second.abort();
    expect([(await finished).code, (await claimed).code]).toEqual(['ABORT_ERR', 'ABORT_ERR']);
    expect(await last).not.toBe(await between);
  });

  test('among many tasks leaves each of the others its own result', async () => {
    const pool = newPool({ maxThreads: 2 });
    const controllers = range(3000).map(() => new AbortController());
    const outcomes = controllers.map(({ signal }, n) =>
      pool.submit('identity', [n], { signal }).then(
        (result) => (n % 20 === 0 && controllers[n + 1 + (n % 130)]?.abort(), result),
        ({ code }) => (code === 'ABORT_ERR' && signal.aborted ? n : code),
      ),
    );
    expect(await Promise.all(outcomes)).toEqual(range(3000));
    await until(() => pool.stats().active === 0);
  });
});

describe('a thread that dies', () => {
  test.each([
    ['exit', { exitCode: 5 }],
    ['crash', { cause: { message: 'uncaught' } }],
    ['exhaustMemory', { cause: { code: 'ERR_WORKER_OUT_OF_MEMORY' } }],
  ])('by %s rejects its own task only, and is replaced', async (name, details) => {
    const pool = newPool({ resourceLimits: { maxOldGenerationSizeMb: 16 } });
    const [before, dying, after] = [
      pool.submit('threadId'),
      failure(pool.submit(name, [5])),
      pool.submit('threadId'),
    ];
    expect(await dying).toMatchObject({ code: 'ERR_WORKER_EXITED', ...details });
    expect(await after).not.toBe(await before);
    expect(pool.stats()).toMatchObject({ threads: 1, active: 0, completed: 3 });
  });

  test('before it has started rejects its task, and the pool can still shut down', async () => {
    captureWarnings();
    const pool = newPool({ resourceLimits: { maxOldGenerationSizeMb: 1 } });
    expect((await failure(pool.submit('list'))).cause.code).toBe('ERR_WORKER_OUT_OF_MEMORY');
    await pool.shutdown();
  });

  test.each(['claimed', 'sent'])('between tasks gives back the one that it had %s', async (how) => {
    const warnings = captureWarnings();
    const pool = newPool();
    const gate = newGate();
    const first = pool.submit('crashAfterwards', [gate.words]);
    const word = how === 'sent' ? 'x'.repeat(2000) : 'x';
    const rest = range(3).map((n) => pool.submit('note', [word + n]));
    gate.open();
    expect(await first).toBe('answered');
    await Promise.all(rest);
    expect(await pool.submit('noted')).toEqual(range(3).map((n) => word + n));
    expect(warnings).toMatchObject([{ code: 'NIOLOOP_WORKER_EXITED' }]);
  });
});

describe('the end', () => {
  test('shutdown, as by `await using`, drains the queue and refuses newcomers', async () => {
    const results: unknown[] = [];
    const pool = new ThreadPool({ module: TASKS, maxThreads: 1 });
    {
      await using used = pool;
      for (const n of range(300)) used.submit('later', [n]).then((result) => results.push(result));
    }
    expect([results, pool.isShutdown, pool.stats().threads]).toEqual([range(300), true, 0]);
    expect((await failure(pool.submit('list'))).message).toMatch(/has been shut down/);
  });

  test('shutdownNow rejects what is queued, and gives what runs its timeout', async () => {
    const pool = newPool({ maxThreads: 2 });
    const [brief, endless] = [newGate(), newGate()];
    const finishing = pool.submit('block', [brief.words, 'done']);
    const cut = failure(pool.submit('block', [endless.words]));
    const queued = range(200).map(() => failure(pool.submit('list')));
    const ended = pool.shutdownNow({ timeout: 60_000 });
    expect(new Set((await Promise.all(queued)).map(({ code }) => code))).toEqual(
      new Set(['ERR_REJECTED_EXECUTION']),
    );
    brief.open();
    expect(await finishing).toBe('done');
    await Promise.all([pool.shutdownNow({ timeout: 0 }), ended]);
    expect((await cut).code).toBe('ERR_REJECTED_EXECUTION');
  });
});

test('a repository keeps a pool for each side and port, and makes it again', async () => {
  const repository = new ExecutorRepository({ module: TASKS, maxThreads: 1 });
  onCleanup(() => repository.shutdown());
  const client = repository.get('client', 80, { keepAlive: 10 });
  const pools = [
    repository.get('server', 80),
    client,
    repository.get('client', 81),
    repository.shared,
  ];
  expect(pools.map((pool) => `${pool.stats().name} ${pool.stats().type}`)).toEqual([
    'server-80 fixed',
    'client-80 cached',
    'client-81 cached',
    'shared cached',
  ]);
  expect(repository.get('client', 80)).toBe(client);
  expect(repository.shared).toBe(pools[3]);

  repository.resize('client', 80, 5);
  await client.shutdown();
  const successor = repository.get('client', 80);
  expect([successor.isShutdown, successor.stats().maxThreads]).toEqual([false, 5]);
  expect(await pools[0].submit('identity', [1])).toBe(1);
  expect(() => repository.get('peer' as never, 80)).toThrow(/side must be one of/);
  expect(() => repository.get('client', 65536)).toThrow(/port must be/);

  await repository[Symbol.asyncDispose]();
  expect([...pools, successor].filter((pool) => !pool.isShutdown)).toEqual([]);
  expect(() => repository.shared).toThrow(/has been shut down/);
});
