import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import { Worker } from 'node:worker_threads';
import { OP_ACCEPT, OP_CONNECT, OP_READ, OP_WRITE, Selector, type SelectorOptions } from 'nioloop';
import { capturePublished, fdOf, netServe, onCleanup, runScript, socketPair } from '../support';

function newSelector(options?: SelectorOptions) {
  const selector = new Selector(options);
  onCleanup(() => selector.close());
  return selector;
}

test('the operations have the values that Java gave them', () => {
  expect([OP_READ, OP_WRITE, OP_CONNECT, OP_ACCEPT]).toEqual([1, 4, 8, 16]);
});

test('readiness is level-triggered, and reports the key with its attachment', async () => {
  const selector = newSelector();
  const { fd, send, receive } = await socketPair();
  const key = selector.register(fd, OP_READ, 'mine');
  expect(selector.selectNow()).toBe(0);

  send('hello');
  for (let i = 0; i < 3; i++) expect(selector.select()).toBe(1);
  expect(selector.selectedKeys[0]).toBe(key);
  expect(key).toMatchObject({ fd, readyOps: OP_READ, attachment: 'mine', isValid: true });

  expect(receive()).toBe('hello');
  expect(selector.selectNow()).toBe(0);
  expect(selector.selectedKeys).toEqual([]);
});

test('a descriptor that is ready both ways is one key', async () => {
  const selector = newSelector();
  const { fd, send } = await socketPair();
  const key = selector.register(fd, OP_READ);
  send('x');
  selector.select();
  key.interestOps = OP_READ | OP_WRITE;
  expect(selector.select()).toBe(1);
  expect(key.readyOps).toBe(OP_READ | OP_WRITE);
  key.interestOps = OP_WRITE;
  selector.select();
  expect(key.readyOps).toBe(OP_WRITE);
});

test('OP_CONNECT is reported once, so that forgetting it cannot spin', async () => {
  const selector = newSelector();
  const key = selector.register((await socketPair()).fd, OP_CONNECT | OP_READ);
  expect([selector.select(), key.readyOps, key.interestOps]).toEqual([1, OP_CONNECT, OP_READ]);
  expect(selector.selectNow()).toBe(0);
});

test('OP_ACCEPT is reported for a listener with a waiting connection', async () => {
  const selector = newSelector();
  const { server, address } = await netServe();
  const key = selector.register(fdOf(server), OP_ACCEPT);
  // Node's own loop cannot accept while this thread is blocked.
  const source = `require('node:net').connect(${JSON.stringify(address)}).on('error', () => {})`;
  const worker = new Worker(source, { eval: true });
  onCleanup(() => worker.terminate());
  expect([selector.select(), key.readyOps]).toEqual([1, OP_ACCEPT]);
});

test('the end of input and a reset both make a key readable', async () => {
  const selector = newSelector();
  for (const end of ['destroy', 'resetAndDestroy'] as const) {
    const { fd, far } = await socketPair();
    const key = selector.register(fd, OP_READ);
    await once(far[end](), 'close');
    expect([selector.select(), key.readyOps]).toEqual([1, OP_READ]);
    key.cancel();
  }
});

test('a reset socket that is asked for nothing does not wake the selector', async () => {
  const selector = newSelector();
  const { fd, far } = await socketPair();
  const key = selector.register(fd, OP_READ);
  key.interestOps = 0;
  await once(far.resetAndDestroy(), 'close');
  selector.rebuild();
  const start = performance.now();
  expect(selector.select(15)).toBe(0);
  expect(performance.now() - start).toBeGreaterThanOrEqual(15);
  expect(selector.stats().prematureSelects).toBe(0);
  key.interestOps = OP_READ;
  expect(selector.selectNow()).toBe(1);
});

test('a cancelled key is silent, and its descriptor can be registered again', async () => {
  const selector = newSelector();
  const { fd, send } = await socketPair();
  const key = selector.register(fd, OP_READ);
  expect(() => selector.register(fd, OP_READ)).toThrow(expect.objectContaining({ code: 'EEXIST' }));
  send('x');
  key.cancel();
  key.cancel();
  expect([key.isValid, selector.selectNow()]).toEqual([false, 0]);
  expect(() => (key.interestOps = OP_READ)).toThrow('cancelled');
  const again = selector.register(fd, OP_READ);
  selector.select();
  expect(selector.selectedKeys).toEqual([again]);
});

test('a fractional timeout is never cut short', () => {
  const selector = newSelector();
  for (const timeout of [0.2, 1.5, 3]) {
    const start = performance.now();
    expect(selector.select(timeout)).toBe(0);
    expect(performance.now() - start).toBeGreaterThanOrEqual(timeout);
  }
  expect(selector.stats().prematureSelects).toBe(0);
});

test('wake-ups end the next select, count as one, and survive a rebuild', () => {
  const selector = newSelector();
  for (let i = 0; i < 5; i++) selector.wakeup();
  selector.rebuild();
  expect(selector.select()).toBe(0);
  const start = performance.now();
  selector.select(10);
  expect(performance.now() - start).toBeGreaterThanOrEqual(10);
});

test('another thread wakes it through its handle', async () => {
  const selector = newSelector();
  const source = `
    const { workerData } = require('node:worker_threads');
    require('nioloop').Selector.wakeup(workerData);`;
  const worker = new Worker(source, { eval: true, workerData: selector.handle });
  const exited = once(worker, 'exit');
  expect(selector.select()).toBe(0);
  expect(await exited).toEqual([0]);
});

test('a stale or made-up handle is an error', () => {
  const selector = newSelector();
  const { handle } = selector;
  const invalid = expect.objectContaining({ code: 'ERR_INVALID_HANDLE' });
  expect(() => Selector.wakeup({ ...handle, id: handle.id + 1 })).toThrow(invalid);
  expect(() => Selector.wakeup(7 as never)).toThrow(TypeError);
  selector.close();
  expect(() => Selector.wakeup(handle)).toThrow(invalid);
});

test('a rebuild keeps each key, its interest set and its attachment', async () => {
  const published = capturePublished('nioloop:selector:rebuild');
  const selector = newSelector();
  const [reader, silent, gone] = [await socketPair(), await socketPair(), await socketPair()];
  const key = selector.register(reader.fd, OP_READ, reader);
  const idle = selector.register(silent.fd, 0);
  const lost = selector.register(gone.fd, OP_READ);
  silent.send('x');
  gone.near.destroy();
  selector.rebuild();

  reader.send('x');
  selector.select();
  expect(selector.selectedKeys).toEqual([key]);
  expect([key.attachment, idle.isValid, lost.isValid]).toEqual([reader, true, false]);
  expect(published).toEqual([
    {
      cause: 'manual',
      prematureSelects: 0,
      keysMoved: 2,
      keysLost: 1,
      duration: expect.any(Number),
    },
  ]);
});

test('close cancels the keys, and later calls are refused', async () => {
  const selector = newSelector();
  const { fd } = await socketPair();
  const key = selector.register(fd, OP_READ);
  selector.close();
  expect(key.isValid).toBe(false);
  for (const call of [
    () => selector.select(),
    () => selector.rebuild(),
    () => selector.register(fd, 1),
  ]) {
    expect(call).toThrow('The selector is closed');
  }
});

test('bad arguments are named', () => {
  const selector = newSelector();
  expect(() => selector.register(-1, OP_READ)).toThrow(/^fd must/);
  expect(() => selector.register(0, 2)).toThrow(/^ops must/);
  expect(() => selector.register(1_000_000, OP_READ)).toThrow('EBADF');
  expect(() => selector.select(-1)).toThrow(/^timeout must/);
  expect(() => new Selector({ threshold: 1 } as never)).toThrow("no option 'threshold'");
  const file = openSync(__filename, 'r');
  onCleanup(() => closeSync(file));
  expect(() => selector.register(file, OP_READ)).toThrow(
    expect.objectContaining({ syscall: 'register' }),
  );
});

test('no wake-up lands in a file that took the number of a closed selector', async () => {
  const output = await runScript(`
    const fs = require('node:fs');
    const { Worker } = require('node:worker_threads');
    const folder = fs.mkdtempSync(require('node:os').tmpdir() + '/nioloop-');
    const current = new Float64Array(new SharedArrayBuffer(8));
    const waker = new Worker(\`
      const { workerData, parentPort } = require('node:worker_threads');
      const { Selector } = require('nioloop');
      parentPort.postMessage('ready');
      for (;;) try { Selector.wakeup({ kind: 'Selector', id: workerData[0] }); } catch {}
    \`, { eval: true, workerData: current });
    await new Promise((resolve) => waker.once('message', resolve));
    for (let i = 0; i < 300; i++) {
      const selector = new nio.Selector();
      current[0] = selector.handle.id;
      selector.select();
      selector.close();
      const files = [1, 2].map(() => fs.openSync(folder + '/file', 'a'));
      files.forEach((fd) => fs.closeSync(fd));
    }
    await waker.terminate();
    console.log(fs.statSync(folder + '/file').size);
    fs.rmSync(folder, { recursive: true });`);
  expect(output).toBe('0');
});
