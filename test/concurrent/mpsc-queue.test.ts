import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { RemoteLoop } from 'nioloop';
import { MpscQueue } from 'nioloop/concurrent';
import { onCleanup, runScript } from '../support';
import { failure, newGroup, range, task } from '../thread/helpers';

function newQueue(capacity?: number) {
  const queue = new MpscQueue({ capacity });
  onCleanup(() => queue.close());
  return queue;
}

test('messages of every size come out as copies, in order', () => {
  const queue = newQueue();
  const sizes = [0, 1, 991, 992, 993, 4096, 8192, 8193, 1 << 20, ...range(300)];
  for (const size of sizes) {
    const bytes = new Uint8Array(size).fill(size);
    expect(queue.offer(bytes)).toBe(true);
    bytes.fill(~size);
  }
  expect(queue.size).toBe(sizes.length);
  const messages = sizes.map(() => queue.poll()!);
  expect(sizes.filter((size, i) => !messages[i].equals(Buffer.alloc(size, size)))).toEqual([]);
  expect([queue.poll(), queue.size]).toEqual([undefined, 0]);
});

test('a bounded queue refuses what it has no room for', () => {
  const queue = newQueue(2);
  const offer = (text: string) => queue.offer(Buffer.from(text));
  expect(['a', 'b', 'c'].map(offer)).toEqual([true, true, false]);
  expect(String(queue.poll())).toBe('a');
  expect(['d', 'e'].map(offer)).toEqual([true, false]);
  expect([queue.poll(), queue.poll()].join()).toBe('b,d');
});

test('contending producers lose nothing, each keeps its order, and no wake-up is lost', async () => {
  const { loops } = newGroup(2);
  const count = 20_000;
  for (const queue of [newQueue(), newQueue(4096)]) {
    const produced = loops.map((loop, name) =>
      loop.submit(task('produce'), queue.handle, name, count),
    );
    const next = [0, 0];
    for (let left = 2 * count; left > 0; left--) {
      const message = (queue.poll() ?? (await queue.take()))!;
      if (
        message.readUInt32LE(1) !== next[message[0]]++ ||
        message.subarray(5).some((byte) => byte !== message[0])
      ) {
        throw new Error(`Producer ${message[0]} went wrong at ${next[message[0]]}`);
      }
    }
    await Promise.all(produced);
    expect([next, queue.poll()]).toEqual([[count, count], undefined]);
    expect((await failure(loops[0].submit(task('poll'), queue.handle))).message).toMatch(
      /already has a consumer/,
    );
  }
});

/** The sum of this process's eventfd counters. A selector never resets its own. */
function eventfdWrites() {
  const counts = readdirSync('/proc/self/fdinfo')
    .filter((fd) => existsSync(`/proc/self/fdinfo/${fd}`))
    .map((fd) => /eventfd-count: *(\w+)/.exec(readFileSync(`/proc/self/fdinfo/${fd}`, 'utf8')));
  return counts.reduce((sum, match) => sum + parseInt(match?.[1] ?? '0', 16), 0);
}

if (process.platform === 'linux') {
  test('a burst costs one eventfd write', async () => {
    const queue = newQueue();
    const first = queue.take();
    const before = eventfdWrites();
    for (let i = 0; i < 1000; i++) queue.offer(Buffer.alloc(1));
    const writes = eventfdWrites() - before;
    await first;
    // Node's own threads may ring theirs meanwhile.
    expect(writes).toBeGreaterThan(0);
    expect(writes).toBeLessThan(10);
  });
}

test('a second consumer is refused, and may still offer', async () => {
  const queue = newQueue();
  queue.poll();
  using other = MpscQueue.from(queue.handle);
  expect(() => other.poll()).toThrow(/already has a consumer/);
  await expect(other.take()).rejects.toMatchObject({ code: 'ERR_ILLEGAL_STATE' });
  other.offer(Buffer.from('x'));
  expect(String(queue.poll())).toBe('x');
});

test('closing refuses offers, lets the consumer finish, and ends its waits', async () => {
  const queue = newQueue();
  using consumer = MpscQueue.from(queue.handle);
  using producer = MpscQueue.from(queue.handle);
  const takes = range(3).map(() => consumer.take());
  producer.offer(Buffer.from('last'));
  queue.close();
  expect((await Promise.all(takes)).map((message) => message?.toString())).toEqual([
    'last',
    undefined,
    undefined,
  ]);
  for (const closed of [queue, producer])
    expect(() => closed.offer(Buffer.alloc(1))).toThrow(/closed/);
});

test('forged and stale handles, and bad arguments, give errors', () => {
  const queue = newQueue();
  const { handle } = queue;
  expect(() => RemoteLoop.from({ kind: 'RemoteLoop', id: handle.id })).toThrow(/names no loop/);
  expect(() => queue.offer('text' as never)).toThrow(/bytes must be a Buffer/);
  queue.close();
  for (const id of [handle.id, 0, -1, 140_737_488_355_328, RemoteLoop.of().handle.id]) {
    expect(() => MpscQueue.from({ ...handle, id })).toThrow(/names no MpscQueue/);
  }
  for (const forged of [undefined, handle.id, { ...handle, id: '1' }, RemoteLoop.of().handle]) {
    expect(() => MpscQueue.from(forged as never)).toThrow(/handle must be/);
  }
  for (const capacity of [0, 1.5, NaN])
    expect(() => newQueue(capacity)).toThrow(/capacity must be/);
});

test('a take keeps the process alive, and a queue does not', async () => {
  const script = `
    const queue = new (require('nioloop/concurrent').MpscQueue)();
    setTimeout(() => queue.offer(Buffer.from('woken')), 20).unref();
    console.log(String(await queue.take()));`;
  expect(await runScript(script)).toBe('woken');
});
