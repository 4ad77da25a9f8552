import { HashedWheelTimer, RepeatedTimer } from 'nioloop';
import { DRIVERS, newLoop, runScript, signal, turnsWhileIdle } from '../support';

describe.each(DRIVERS)('on a $driver loop', (variant) => {
  test("timeouts around multiples of the wheel's span are never early, nor a revolution late", async () => {
    const loop = newLoop(variant);
    const [tick, span] = [2, 16];
    const timer = new HashedWheelTimer({ loop, tickDuration: tick, ticksPerWheel: span / tick });
    const delays = [1, 2, 3, 4].flatMap((turns) => [-tick, 0, tick].map((d) => turns * span + d));
    const outcomes = delays.map((delay) => {
      const fired = signal<{ early: boolean; late: boolean }>();
      const deadline = performance.now() + delay;
      timer.newTimeout(() => {
        fired.resolve({ early: performance.now() < deadline, late: !witness.cancel() });
      }, delay);
      // Lateness is judged by order, which holds on a busy machine: the loop's own task for the
      // next revolution must not have come and gone. The hop lets a stalled wheel catch up.
      const witness = timerOfLoop(delay + span - tick);
      return fired;
    });
    function timerOfLoop(delay: number) {
      let task = loop.schedule(() => (task = loop.schedule(() => {}, 0)), delay);
      return { cancel: () => task.cancel() };
    }
    expect(await Promise.all(outcomes)).toEqual(delays.map(() => ({ early: false, late: false })));
  });

  test('empty ticks do not wake the loop, and a loop that has shut down refuses', async () => {
    const loop = newLoop(variant);
    const timer = new HashedWheelTimer({ loop, tickDuration: 1 });
    timer.newTimeout(() => {}, 864_000_000);
    expect(await turnsWhileIdle(loop)).toBeLessThan(12);
    await loop.shutdownGracefully();
    expect(() => timer.newTimeout(() => {}, Infinity)).toThrow(/loop has shut down/);
  });
});

test('a RepeatedTimer needs no wheel or loop of yours, and can destroy itself', async () => {
  const destroyed = signal<number>();
  let triggers = 0;
  const repeated: RepeatedTimer = new RepeatedTimer({
    timeout: 2,
    onTrigger: () => ++triggers === 3 && repeated.destroy(),
    onDestroy: () => destroyed.resolve(triggers),
  });
  repeated.start();
  expect(await destroyed).toBe(3);
});

test('only pending timeouts hold the process, and each takes under 100 bytes', async () => {
  const output = await runScript(`
    const used = () => (gc(), process.memoryUsage().heapUsed + process.memoryUsage().external);
    const task = () => {};
    const many = new nio.HashedWheelTimer().unref();
    const before = used();
    for (let i = 0; i < 200000; i++) many.newTimeout(task, 864e6);
    const bytes = (used() - before) / many.pendingTimeouts;
    const timer = new nio.HashedWheelTimer({ tickDuration: 1 });
    const far = timer.newTimeout(task, 864e6);
    timer.newTimeout(() => console.log(far.cancel() && bytes), 20);
  `);
  expect(Number(output)).toBeGreaterThan(0);
  expect(Number(output)).toBeLessThan(100);
});
