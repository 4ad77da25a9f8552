import { AsyncLocalStorage } from 'node:async_hooks';
import { NioEventLoop } from 'nioloop';
import {
  captureWarnings,
  DRIVERS,
  newLoop,
  onCleanup,
  signal,
  turns,
  turnsWhileIdle,
} from '../support';

function work(milliseconds: number) {
  for (const end = performance.now() + milliseconds; performance.now() < end;);
}

describe.each(DRIVERS)('under the $driver driver', (options) => {
  test('tasks run in order and later, and tail tasks after them', async () => {
    const loop = newLoop(options);
    const order: string[] = [];
    const done = signal();
    loop.executeAfterIteration(() => (order.push('tail'), done.resolve()));
    loop.schedule(() => order.push('due'), -5);
    loop.execute(() => (order.push('a'), loop.execute(() => order.push('nested'))));
    loop.execute(() => order.push('b'));
    expect(order).toEqual([]);
    await done;
    expect(order).toEqual(['a', 'b', 'due', 'nested', 'tail']);
    expect(loop.driver).toBe(options.driver);
  });

  test('a task that throws or rejects is reported, and the loop goes on', async () => {
    const warnings = captureWarnings();
    const loop = newLoop(options);
    loop.execute(() => JSON.parse('{'));
    loop.execute(() => Promise.reject(new Error('later')));
    await turns(loop, 2);
    expect(warnings.map(({ code }) => code)).toEqual(['NIOLOOP_TASK_ERROR', 'NIOLOOP_TASK_ERROR']);
  });

  test('scheduled tasks run by deadline, never early, unless cancelled', async () => {
    const loop = newLoop(options);
    const lateness: number[] = [];
    const cancelled = loop.schedule(() => lateness.push(-1), 2);
    const runs = [7, 0.3, 3.5, 1, 12].map((delay) => {
      const due = performance.now() + delay;
      const ran = signal();
      loop.schedule(() => (lateness.push(performance.now() - due), ran.resolve()), delay);
      return ran;
    });
    expect([cancelled.cancel(), cancelled.cancel()]).toEqual([true, false]);
    await Promise.all(runs);
    expect(lateness).toHaveLength(5);
    expect(Math.min(...lateness)).toBeGreaterThanOrEqual(0);
  });

  test('a fixed rate does not drift, however long each run takes', async () => {
    const loop = newLoop(options);
    let runs = 0;
    loop.scheduleAtFixedRate(() => (work(3), runs++), 0, 10);
    await new Promise<void>((resolve) => loop.schedule(resolve, 190));
    // Twenty runs are due by now, and each takes at most one turn. With drift there would be fifteen.
    for (let turn = 0; turn < 20 && runs < 20; turn++) await turns(loop);
    expect(runs).toBeGreaterThanOrEqual(20);
  });

  test('a fixed rate makes up for missed runs at once', async () => {
    const loop = newLoop(options);
    let runs = 0;
    loop.scheduleAtFixedRate(() => runs++, 0, 10);
    work(55);
    await turns(loop, 8);
    expect(runs).toBeGreaterThanOrEqual(6);
  });

  test('a fixed delay counts from the end of a run, and a throw ends it', async () => {
    captureWarnings();
    const loop = newLoop(options);
    const gaps: number[] = [];
    const failed = signal();
    let ended: number | undefined;
    const run = () => {
      if (ended !== undefined) gaps.push(performance.now() - ended);
      work(2);
      ended = performance.now();
      if (gaps.length === 3) throw (failed.resolve(), new Error('enough'));
    };
    loop.scheduleWithFixedDelay(run, 0, 4);
    await failed;
    expect(Math.min(...gaps)).toBeGreaterThanOrEqual(4);
    expect(loop.stats().scheduledTasks).toBe(0);
  });

  test('the wall clock has no effect', async () => {
    const loop = newLoop(options);
    const ran = jest.fn();
    loop.schedule(ran, 60_000);
    const month = 30 * 86_400_000;
    const clock = jest.spyOn(Date, 'now').mockReturnValue(Date.now() + month);
    onCleanup(() => clock.mockRestore());
    await turns(loop, 2);
    clock.mockReturnValue(Date.now() - 2 * month);
    await new Promise<void>((resolve) => loop.schedule(resolve, 2));
    expect(ran).not.toHaveBeenCalled();
  });

  test.each([1, 50, 100])('with ioRatio %s, endless tasks starve no timer', async (ioRatio) => {
    const loop = newLoop({ ...options, ioRatio });
    const again = () => loop.isShuttingDown || loop.execute(again);
    const tail = () => loop.isShuttingDown || loop.executeAfterIteration(tail);
    again();
    tail();
    await new Promise<void>((resolve) => loop.schedule(resolve, 2));
    await new Promise((resolve) => setTimeout(resolve, 2));
    expect(loop.stats().completedTasks).toBeGreaterThan(64);
  });

  test.each([
    [99, 64],
    [100, 200],
  ])('with ioRatio %s and no I/O, a turn runs %s of 200 slow tasks', async (ioRatio, expected) => {
    const loop = newLoop({ ...options, ioRatio });
    let ran = 0;
    for (let i = 0; i < 200; i++) loop.execute(() => (work(0.1), ran++));
    expect(await new Promise((resolve) => loop.executeAfterIteration(() => resolve(ran)))).toBe(
      expected,
    );
  });

  test('an idle loop makes no turn of its own, even with a far deadline', async () => {
    const loop = newLoop(options);
    loop.schedule(() => {}, 2 ** 40);
    await turns(loop);
    // A host takes a turn whenever Node's own timers have woken the thread.
    expect(await turnsWhileIdle(loop)).toBeLessThan(options.driver === 'guest' ? 1 : 40);
    expect(loop.stats().idleTime).toBeGreaterThan(0);
    expect(loop.stats().utilization).toBeLessThan(1);
  });

  test("a select strategy of 'selectNow' keeps the loop turning", async () => {
    const done = signal();
    let asked = 0;
    const selectStrategy = () => (++asked < 500 ? 'selectNow' : (done.resolve(), 'select'));
    const loop = newLoop({ ...options, selectStrategy });
    loop.execute(() => {});
    await done;
    expect(await turnsWhileIdle(loop)).toBeLessThan(40);
  });

  test('a task runs in the async context that it came from', async () => {
    const loop = newLoop(options);
    const storage = new AsyncLocalStorage<string>();
    onCleanup(() => storage.disable());
    const seen = (submit: (task: () => void) => void, store: string) =>
      new Promise((resolve) => storage.run(store, () => submit(() => resolve(storage.getStore()))));
    const stores = await Promise.all([
      seen((task) => loop.execute(task), 'a'),
      seen((task) => loop.executeAfterIteration(task), 'b'),
      seen((task) => loop.schedule(task, 1), 'c'),
    ]);
    expect(stores).toEqual(['a', 'b', 'c']);
  });
});

test('maxPendingTasks refuses the rest, from a floor of 16, and due timers wait for room', async () => {
  const loop = newLoop({ maxPendingTasks: 1 });
  const due = new Promise<void>((resolve) => loop.schedule(resolve, 0));
  for (let i = 0; i < 16; i++) loop.execute(() => {});
  expect(() => loop.execute(() => {})).toThrow(
    expect.objectContaining({ code: 'ERR_REJECTED_EXECUTION' }),
  );
  loop.executeAfterIteration(() => {});
  expect(loop.stats().pendingTasks).toBe(17);
  await due;
});

test('a thread has one host, and further loops are guests', () => {
  const drivers = [newLoop({ driver: 'host' }), newLoop({ driver: 'host' })].map((l) => l.driver);
  expect(drivers).toEqual(['host', 'guest']);
});

test('bad arguments are named', () => {
  const loop = newLoop();
  expect(() => new NioEventLoop({ ioRatio: 0 })).toThrow(RangeError);
  expect(() => new NioEventLoop({ driver: 'main' as never })).toThrow(/^driver must/);
  expect(() => new NioEventLoop({ ratio: 1 } as never)).toThrow("no option 'ratio'");
  expect(() => loop.execute(1 as never)).toThrow(/^task must/);
  expect(() => loop.schedule(() => {}, NaN)).toThrow(/^delay must/);
  expect(() => loop.scheduleAtFixedRate(() => {}, 0, 0)).toThrow(/^period must/);
  expect(() => loop.shutdownGracefully({ quietPeriod: 2, timeout: 1 })).toThrow(
    /^quietPeriod must/,
  );
});
