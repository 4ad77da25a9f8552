import { AsyncLocalStorage } from 'node:async_hooks';
import fc from 'fast-check';
import { HashedWheelTimer, RepeatedTimer, type Timeout } from 'nioloop';
import { EmbeddedEventLoop } from 'nioloop/testing';
import { captureWarnings } from '../support';

const DAY = 86_400_000;
const noop = () => {};

function setUp(options = {}) {
  const loop = new EmbeddedEventLoop();
  const timer = new HashedWheelTimer({ loop, tickDuration: 10, ticksPerWheel: 8, ...options });
  return { loop, timer };
}

/** Calls `onWake` after each of the timer's tasks on the loop. */
function watchWakeUps(loop: EmbeddedEventLoop, onWake: () => void) {
  const schedule = loop.schedule.bind(loop);
  loop.schedule = (task, delay) => schedule(() => (task(), onWake()), delay);
}

describe('HashedWheelTimer', () => {
  // Quarters of a millisecond are exact in floating point, so the model needs no tolerance.
  const span = fc
    .oneof(
      fc.nat(40),
      fc.nat(4000),
      fc.nat(4_000_000),
      fc.nat(2 ** 30).map((n) => n * 1024),
    )
    .map((quarters) => quarters / 4);
  const step = fc.oneof(
    { weight: 4, arbitrary: fc.record({ add: span, then: fc.option(span), kill: fc.nat() }) },
    fc.record({ cancel: fc.nat() }),
    { weight: 2, arbitrary: fc.record({ advance: span }) },
    fc.record({ stall: span }),
  );
  const shape = fc.record({
    tickDuration: fc.constantFrom(1, 2.5, 10, 100),
    ticksPerWheel: fc.constantFrom(1, 2, 5, 64, 512),
  });

  test('agrees with a sorted list', () => {
    const property = fc.property(shape, fc.array(step, { maxLength: 60, size: 'max' }), run);
    fc.assert(property, { seed: 20240607, numRuns: 400 });

    function run(options: { tickDuration: number }, steps: Record<string, number | null>[]) {
      const { loop, timer } = setUp(options);
      const tick = options.tickDuration;
      const all: { timeout: Timeout; due: number }[] = [];
      const pending = new Set<(typeof all)[number]>();
      const faults: string[] = [];
      let stalledUntil = 0;

      function cancel(index: number) {
        const entry = all[index % all.length];
        if (entry && entry.timeout.cancel() !== pending.delete(entry)) faults.push('cancel');
      }
      function add(delay: number, whenFired = noop) {
        const now = loop.now();
        const due = tick * Math.max(Math.ceil((now + delay) / tick), Math.floor(now / tick) + 1);
        const entry = { due, timeout: timer.newTimeout(fire, delay) };
        all.push(entry);
        pending.add(entry);
        function fire() {
          const [first] = [...pending].sort((a, b) => a.due - b.due);
          if (first !== entry) faults.push('out of order');
          if (loop.now() !== Math.max(due, stalledUntil)) faults.push(`${due} at ${loop.now()}`);
          pending.delete(entry);
          if (timer.pendingTimeouts !== pending.size) faults.push('count inside a task');
          whenFired();
        }
      }

      for (const { add: delay, then, kill, cancel: index, advance, stall } of steps) {
        if (delay != null) add(delay, () => (then == null ? cancel(kill!) : add(then)));
        if (index != null) cancel(index);
        if (stall != null) loop.stall(stall);
        if (stall != null) stalledUntil = loop.now();
        if (advance != null) loop.advanceTimeBy(advance);
        if (advance != null && [...pending].some(({ due }) => due <= loop.now())) {
          faults.push('overdue');
        }
        if (timer.pendingTimeouts !== pending.size) faults.push('count');
        if (loop.keepsAlive !== pending.size > 0) faults.push('keeps alive');
      }
      const unfired = new Set(timer.stop());
      expect(faults).toEqual([]);
      expect(all.filter(({ timeout }) => unfired.has(timeout)).map(({ due }) => due)).toEqual(
        [...pending].map(({ due }) => due),
      );
      expect([unfired.size, loop.scheduledTasks]).toEqual([pending.size, 0]);
    }
  });

  test('a tick that floating point cannot hold neither spins nor slips', () => {
    const { loop, timer } = setUp({ tickDuration: 1.1 });
    const lateness: number[] = [];
    loop.advanceTimeBy(0.3);
    for (let delay = 1; delay <= 500; delay++) {
      timer.newTimeout(() => lateness.push(loop.now() - 0.3 - delay), delay);
    }
    loop.advanceTimeBy(502);
    expect(lateness.filter((late) => late > -1e-9 && late < 1.1 + 1e-9)).toHaveLength(500);
  });

  test('ten days of empty ticks wake the loop once for each level', () => {
    const { loop, timer } = setUp({ tickDuration: 100, ticksPerWheel: 512 });
    const wakeUp = jest.fn();
    watchWakeUps(loop, wakeUp);
    expect(loop.scheduledTasks).toBe(0);
    const timeout = timer.newTimeout(noop, 10 * DAY + 100);
    loop.advanceTimeBy(20 * DAY);
    expect(timeout.isExpired).toBe(true);
    expect(wakeUp).toHaveBeenCalledTimes(4);
  });

  test('a crowded tick is spread over turns, in order, ahead of those added meanwhile', () => {
    const { loop, timer } = setUp();
    const fired: number[] = [];
    const perTurn: number[] = [];
    let added = 0;
    const add = (id = added++) => timer.newTimeout(() => fired.push(id), 1010 - loop.now());
    watchWakeUps(loop, () => {
      perTurn.push(fired.length - perTurn.reduce((sum, count) => sum + count, 0));
      if (loop.now() < 1010) add();
    });
    while (added < 5000) add();
    loop.advanceTimeBy(1010);
    expect(added).toBeGreaterThan(5004);
    expect(fired).toEqual([...Array(added).keys()]);
    expect(Math.max(...perTurn)).toBeLessThanOrEqual(1024);
    // Being empty, it has swapped its large table for a small one.
    const later = timer.newTimeout(noop, 95);
    loop.advanceTimeBy(99);
    expect(later.isExpired).toBe(false);
    loop.advanceTimeBy(1);
    expect(later.isExpired).toBe(true);
  });

  test('huge delays saturate, and negative ones mean the next tick', () => {
    const { loop, timer } = setUp();
    const timeouts = [Infinity, Number.MAX_VALUE, -5].map((delay) => timer.newTimeout(noop, delay));
    loop.advanceTimeBy(10_000 * DAY);
    expect(timeouts.map(({ isExpired }) => isExpired)).toEqual([false, false, true]);
  });

  test('a task that throws, rejects or stops its timer is reported, and the rest run', async () => {
    const warnings = captureWarnings();
    const { loop, timer } = setUp();
    timer.newTimeout(() => JSON.parse('{'), 5);
    timer.newTimeout(() => timer.stop(), 5);
    timer.newTimeout(() => Promise.reject(new Error('later')), 5);
    const last = timer.newTimeout(noop, 50);
    loop.advanceTimeBy(50);
    await Promise.resolve();
    expect(last.isExpired).toBe(true);
    expect(JSON.stringify(warnings)).toMatch(/JSON.*stopped by its own task.*later/);
  });

  test('maxPendingTimeouts refuses one more, and a cancel makes room at once', () => {
    const { timer } = setUp({ maxPendingTimeouts: 1 });
    const first = timer.newTimeout(noop, 5);
    expect(() => timer.newTimeout(noop, 5)).toThrow(/maxPendingTimeouts \(1\)/);
    first.cancel();
    timer.newTimeout(noop, 5);
    expect([first.isCancelled, first.isExpired, timer.pendingTimeouts]).toEqual([true, false, 1]);
  });

  test('stop cancels what it returns, and a refused timeout is not counted', () => {
    const { timer } = setUp();
    timer.newTimeout(noop, DAY);
    expect(timer.stop()).toMatchObject([{ task: noop, isCancelled: true }]);
    expect(() => timer.newTimeout(noop, 1)).toThrow(
      expect.objectContaining({ code: 'ERR_REJECTED_EXECUTION' }),
    );
    expect([timer.stop(), timer.pendingTimeouts]).toEqual([[], 0]);
  });

  test('unref lets the process go, across wake-ups', () => {
    const { loop, timer } = setUp();
    timer.unref().newTimeout(noop, 1010);
    loop.advanceTimeBy(1000);
    expect(loop.keepsAlive).toBe(false);
    timer.ref();
    expect(loop.keepsAlive).toBe(true);
  });

  test('tasks run in the context in which the timer was made', () => {
    const storage = new AsyncLocalStorage();
    const { loop, timer } = storage.run('maker', setUp);
    let seen;
    storage.run('caller', () => timer.newTimeout(() => (seen = storage.getStore()), 1));
    loop.advanceTimeBy(10);
    expect(seen).toBe('maker');
  });

  test.each([
    [() => setUp({ tickDuration: 0 }), /tickDuration must be above 0/],
    [() => setUp({ ticksPerWheel: 1.5 }), /ticksPerWheel must be an integer/],
    [() => setUp({ maxPendingTimeouts: -1 }), /maxPendingTimeouts/],
    [() => setUp({ loop: {} }), /loop must be an EventLoop/],
    [() => setUp({ tick: 1 }), /no option 'tick'/],
    [() => setUp().timer.newTimeout(noop, NaN), /delay must be/],
    [() => setUp().timer.newTimeout(1 as never, 1), /task must be a function/],
    [() => new RepeatedTimer({ timeout: -1, onTrigger: noop }), /timeout must be/],
    [() => new RepeatedTimer({ timeout: 1 } as never), /onTrigger must be/],
    [() => new RepeatedTimer({ timeout: 1, onTrigger: noop, timer: {} as never }), /timer must/],
  ])('names a bad argument (%#)', (call, message) => expect(call).toThrow(message));
});

describe('RepeatedTimer', () => {
  function repeat(during: (repeated: RepeatedTimer) => unknown = noop, options = {}) {
    const { loop, timer } = setUp({ tickDuration: 1 });
    const times: number[] = [];
    const onTrigger = () => (times.push(loop.now()), during(repeated));
    const repeated: RepeatedTimer = new RepeatedTimer({
      timeout: 100,
      onTrigger,
      timer,
      ...options,
    });
    return { loop, timer, times, repeated };
  }

  test('start, stop, restart, reset and runOnceNow', () => {
    const { loop, times, repeated } = repeat();
    const script: [number, () => void][] = [
      [0, () => (repeated.reset(), repeated.runOnceNow())],
      [200, () => repeated.start()],
      [250, () => repeated.start()],
      [450, () => repeated.stop()],
      [700, () => repeated.restart()],
      [750, () => repeated.restart()],
      [900, () => repeated.reset(200)],
      [1150, () => repeated.runOnceNow()],
      [1400, () => (repeated.destroy(), repeated.restart(), repeated.start())],
      [9000, noop],
    ];
    for (const [time, action] of script) {
      loop.advanceTimeBy(time - loop.now());
      action();
    }
    expect(times).toEqual([300, 400, 850, 1100, 1150, 1350]);
    expect([repeated.timeout, repeated.isStarted, loop.keepsAlive]).toEqual([200, false, false]);
  });

  test.each(['reset', 'restart', 'runOnceNow'] as const)(
    '%s in a trigger leaves one chain',
    (call) => {
      const { loop, timer, times, repeated } = repeat((self) => self[call]());
      repeated.start();
      loop.advanceTimeBy(300);
      expect([times, timer.pendingTimeouts]).toEqual([[100, 200, 300], 1]);
    },
  );

  test('adjustTimeout sets each countdown, and neither hook can end the chain by failing', () => {
    const warnings = captureWarnings();
    const extras = [7, NaN, 1, 0];
    const adjustTimeout = (timeout: number) => timeout + extras.shift()!;
    const { loop, times, repeated } = repeat(() => times.length === 1 && JSON.parse('{'), {
      adjustTimeout,
    });
    repeated.start();
    loop.advanceTimeBy(350);
    expect([times, repeated.timeout]).toEqual([[107, 207, 308], 100]);
    expect(JSON.stringify(warnings)).toMatch(/JSON.*adjustTimeout/);
  });

  test('an async trigger is awaited, by the next countdown and by onDestroy', async () => {
    const onDestroy = jest.fn();
    const { loop, timer, times, repeated } = repeat(() => Promise.resolve(), { onDestroy });
    repeated.start();
    loop.advanceTimeBy(500);
    await Promise.resolve();
    loop.advanceTimeBy(500);
    repeated.destroy();
    repeated.destroy();
    expect(onDestroy).not.toHaveBeenCalled();
    await Promise.resolve();
    expect([times, onDestroy.mock.calls.length, timer.pendingTimeouts]).toEqual([[100, 600], 1, 0]);
    expect(timer.newTimeout(noop, 1).isCancelled).toBe(false);
  });
});
