import { AsyncLocalStorage } from 'node:async_hooks';
import path from 'node:path';
import { LineBasedFrameDecoder, RemoteLoop } from 'nioloop';
import { OffloadHandler, type ThreadPool } from 'nioloop/concurrent';
import { echo, netConnect, readAll, roundTrip, serve, until } from '../support';
import { failure, initialiser, newGate, newPool, range } from '../thread/helpers';

const STEPS = path.join(__dirname, 'fixtures', 'steps.js');

function serveShouts(pool: ThreadPool, maxPending?: number, onRead = () => {}) {
  return serve(
    ({ pipeline }) =>
      pipeline
        .addLast(new LineBasedFrameDecoder({ maxLength: 100 }))
        .addLast(new OffloadHandler<Buffer, string>({ pool, export: 'shout', maxPending }))
        .addLast({
          channelRead: (ctx, text) => (onRead(), ctx.write(text)),
          channelReadComplete: (ctx) => ctx.flush(),
          exceptionCaught: (ctx, error) => ctx.write(`(${error.code}) `),
        }),
    { childOptions: { readBuffers: 'borrowed' } },
  );
}

test("results and failures keep each channel's order and store, even after its FIN", async () => {
  const pool = newPool({ module: STEPS, maxThreads: 2 });
  const storage = new AsyncLocalStorage<string>();
  const talk = async (name: string) => {
    const stores = new Set();
    const { address } = await storage.run(name, () =>
      serveShouts(pool, 4, () => void stores.add(storage.getStore())),
    );
    const words = range(100).map((n) => `${n % 40 ? name : 'slow'}${n}`);
    const socket = await netConnect(address);
    const reply = await readAll(socket.end(`slow\nfail\nskip\n${words.join('\n')}\n`));
    expect(String(reply)).toBe(`SLOW (E_STEP) ${words.join(' ').toUpperCase()} `);
    expect([...stores]).toEqual([name]);
  };
  await Promise.all(['a', 'b'].map(talk));
});

test('reading pauses at maxPending, while the loop serves others', async () => {
  const pool = newPool({ module: STEPS });
  const gate = newGate();
  const blocker = pool.submit('block', [gate.words]);
  const { address, first } = await serveShouts(pool, 3);
  const socket = await netConnect(address);
  const channel = await first;
  socket.write('a\nb\nc\nd\n');
  await until(() => pool.stats().queued === 3);
  await new Promise((sent) => socket.end('e\n', () => sent(0)));

  const other = await netConnect((await serve((c) => c.pipeline.addLast(echo))).address);
  expect(await roundTrip(other, 'prompt')).toBe('prompt');
  expect([channel.bytesRead, pool.stats().queued]).toEqual([8, 3]);
  const refusal = await failure(channel.moveTo(RemoteLoop.of(), initialiser('echo')));
  expect(refusal.message).toMatch(/in a thread pool/);
  gate.open();
  expect(String(await readAll(socket))).toBe('A B C D E ');
  await blocker;
});

test("a full pool's refusal comes in its turn, and a closed channel submits no more", async () => {
  const pool = newPool({ module: STEPS, queueCapacity: 0 });
  const full = await netConnect((await serveShouts(pool)).address);
  expect(String(await readAll(full.end('a\nb\n')))).toBe('A (ERR_REJECTED_EXECUTION) ');

  const { address, channels } = await serveShouts(pool, 1, () => channels[0].abort());
  (await netConnect(address)).write('slow\n'.repeat(10));
  await until(() => channels[0]?.isActive === false && pool.stats().active === 0);
  expect(pool.stats().completed).toBe(2);
  expect(() => new OffloadHandler({ pool: {} as never, export: 'shout' })).toThrow(/pool must be/);
  expect(() => new OffloadHandler({ pool, export: 'shout', maxPending: 0 })).toThrow(/maxPending/);
});
