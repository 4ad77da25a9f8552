import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import { pathToFileURL } from 'node:url';
import { MessageChannel } from 'node:worker_threads';
import { NioEventLoopGroup, RemoteLoop, RemoteLoopGroup } from 'nioloop';
import { newLoop, runScript } from '../support';
import { noteMixed } from './fixtures/tasks.js';
import { failure, fixture, range, sharedWords, task, TASKS } from './helpers';

let group: NioEventLoopGroup;
let loop: RemoteLoop;
let other: RemoteLoop;

beforeAll(async () => {
  group = new NioEventLoopGroup({ threads: 2, ioUring: false });
  [loop, other] = group.loops;
  await group.stats();
});
afterAll(() => group.shutdownGracefully());

describe('tasks', () => {
  test('run on a host loop of their own thread, each in turn', async () => {
    const ids = await Promise.all(range(4).map(() => group.submit(task('threadId'))));
    expect(new Set(ids).size).toBe(2);
    expect(ids.slice(2)).toEqual(ids.slice(0, 2));
    expect(ids).not.toContain(0);
    expect(await loop.submit(task('driver'))).toBe('host');
  });

  test('get their arguments and then their data, and may be async', async () => {
    expect(await loop.submit(task('list', 'data'), 1, undefined)).toEqual([1, undefined, 'data']);
    expect(await loop.submit(task('later'), 'soon')).toBe('soon');
  });

  test('come from CommonJS and ES modules, by path or URL, and start in order', async () => {
    const esm = fixture('module.mjs');
    const settled: unknown[] = [];
    const refs = [esm, fixture('whole.js'), pathToFileURL(esm), pathToFileURL(esm).href];
    await Promise.all(
      refs.map((module, i) => loop.submit({ module }, i).then((r) => settled.push(r))),
    );
    expect(settled).toEqual(['hello 0', 'whole 1', 'hello 2', 'hello 3']);
  });

  test('go from any thread to any other', async () => {
    const ids = await Promise.all([loop, other].map((each) => each.submit(task('threadId'))));
    expect(await loop.submit(task('relay'), other.handle, 'threadId')).toBe(ids[1]);
    expect(await loop.submit(task('relay'), RemoteLoop.of().handle, 'threadId')).toBe(0);
    expect(await other.submit(task('relayToGroup'))).toEqual(ids);
    const copy = RemoteLoopGroup.from(structuredClone(group.handle));
    expect(await copy.submit(task('threadId'))).toBe(ids[0]);
  });

  test('are never early when scheduled, and can be cancelled', async () => {
    const runs = sharedWords();
    const cancelled = loop.schedule(task('count'), 60_000, runs);
    const start = performance.now();
    expect(await group.schedule(task('identity'), 20, 'due')).toBe('due');
    expect(performance.now() - start).toBeGreaterThanOrEqual(20);
    cancelled.cancel();
    expect(await failure(cancelled)).toMatchObject({ name: 'AbortError', code: 'ABORT_ERR' });
    expect([runs[0], (await group.stats()).scheduledTasks]).toEqual([0, 0]);
  });

  test('leave each caller in its own AsyncLocalStorage store', async () => {
    const storage = new AsyncLocalStorage<string>();
    const ask = (store: string) =>
      storage.run(store, () => loop.submit(task('threadId')).then(() => storage.getStore()));
    expect(await Promise.all([ask('a'), ask('b')])).toEqual(['a', 'b']);
  });
});

describe('failures', () => {
  test('an error keeps its class, message, stack, code, fields and cause', async () => {
    const error = await failure(loop.submit(task('fail')));
    expect(error).toBeInstanceOf(RangeError);
    expect(error).toMatchObject({ message: 'too far', code: 'E_FAR', distance: 7 });
    expect(error.cause.message).toBe('why');
    expect(error.stack).toContain(TASKS);
    expect(error).not.toHaveProperty('retry');
  });

  test.each([
    ['a missing module', { module: fixture('absent.js') }, [], /absent\.js/],
    ['a missing ES module', { module: fixture('absent.mjs') }, [], /absent\.mjs/],
    ['a missing export', task('absent'), [], /tasks\.js exports no function 'absent'/],
    ['an inherited export', task('toString'), [], /exports no function 'toString'/],
    ['a relative path', { module: './tasks.js' }, [], /task\.module must be an absolute path/],
    ['a function', () => {}, [], /ModuleRef such as \{ module: require\.resolve/],
    ['a misspelt key', { module: TASKS, exports: 'list' }, [], /no option 'exports'/],
    ['a function as an argument', task('list'), [() => {}], /could not be cloned/],
    ['a function as the result', task('returnFunction'), [], /could not be cloned/],
    ['a thrown string', task('throwValue'), ['oops'], /not an Error was thrown: 'oops'/],
    ['an error whose getter throws', task('failUnreadably'), [], /cannot be read/],
  ])('%s rejects its own task only', async (_, ref, args, complaint) => {
    const [bad, good] = [loop.submit(ref as never, ...args), loop.submit(task('identity'), 1)];
    expect((await failure(bad)).message).toMatch(complaint);
    expect(await good).toBe(1);
  });

  test('a forged or stale handle gives an error', async () => {
    const forged = { ...loop.handle, id: loop.handle.id + 1 };
    expect(() => RemoteLoop.from(forged)).toThrow(/names no loop/);
    for (const id of [NaN, 1.5, '1', 2 ** 60]) {
      expect(() => RemoteLoop.from({ ...forged, id } as never)).toThrow(/handle must be/);
    }
    expect(() => RemoteLoop.from(group.handle as never)).toThrow(/handle of a RemoteLoop/);
    for (const table of [undefined, new SharedArrayBuffer(0), new SharedArrayBuffer(3)]) {
      expect(() => RemoteLoopGroup.from({ ...group.handle, table } as never)).toThrow(
        /handle must/,
      );
    }
    expect(() => RemoteLoopGroup.current()).toThrow(/not a group's thread/);

    const local = newLoop();
    const remote = RemoteLoop.of(local);
    const waiting = failure(remote.schedule(task('list'), 60_000));
    await local.shutdownGracefully();
    expect(() => RemoteLoop.from(remote.handle)).toThrow(/names no loop/);
    for (const error of [await waiting, await failure(remote.submit(task('list')))]) {
      expect(error.code).toBe('ERR_REJECTED_EXECUTION');
    }
  });
});

describe('values', () => {
  // In a process of its own, since jest's objects belong to another realm and would all take one path.
  test('arrive as a structured clone would, whichever way they are encoded', async () => {
    await runScript(`
      const assert = require('node:assert');
      const loop = new nio.NioEventLoopGroup({ threads: 1 }).next();
      const there = (value) => loop.submit(${JSON.stringify(task('identity'))}, value);
      const values = [
        undefined, null, true, 0, -0, NaN, Infinity, 0.1, 1n, '', 'é€😀', '\\ud800', 'x'.repeat(9000),
        [], [, 1], [undefined], Object.assign([1], { extra: 2 }), Array(100).fill(1),
        { a: undefined }, { a: -0 }, { a: [NaN] }, { a: '\\udc00"' }, { toJSON: 1 },
        JSON.parse('{"__proto__":{"a":1}}'), new Date(0), /x/g, new Map([[1, new Set([2])]]),
        new Float64Array([1.5]), new Uint8Array([1]), new (class Point { x = 1; })(),
      ];
      for (const value of values) assert.deepStrictEqual(await there(value), structuredClone(value));
      const twice = {};
      const [first, second] = await there([twice, twice]);
      assert.strictEqual(first, second);
      twice.self = twice;
      const cycle = await there(twice);
      assert.strictEqual(cycle.self, cycle);
      await assert.rejects(there({ a: Symbol() }), { code: 'ERR_DATA_CLONE' });
    `);
  });

  test.each([0, 64, 8136, 8137, 1 << 20])('a Buffer of %i bytes is a Buffer', async (size) => {
    const bytes = Buffer.alloc(size, 'abcdefg');
    const shared = sharedWords();
    const sent = [bytes, { bytes }, { bytes, shared }];
    const back = await Promise.all(sent.map((value) => loop.submit(task('identity'), value)));
    for (const each of [back[0], back[1].bytes, back[2].bytes]) {
      expect(Buffer.isBuffer(each) && each.equals(bytes)).toBe(true);
    }
  });

  test("a view takes none of its neighbours' bytes along", async () => {
    const slab = Buffer.alloc(4096, 'secret');
    const bytes = slab.subarray(0, 3).fill('a');
    for (const extra of [1, sharedWords()]) {
      const [back] = await loop.submit<Buffer[]>(task('list'), bytes, extra);
      expect(Buffer.from(back.buffer).includes('secret')).toBe(false);
    }
  });

  test('shared memory stays shared, and a transfer list moves', async () => {
    const counter = sharedWords();
    await loop.submit(task('count'), counter);
    await loop.submit(task('relay'), other.handle, 'count', counter);
    expect(counter[0]).toBe(2);

    const { buffer } = new Uint8Array([1, 2, 3]);
    const moving = loop.submit<ArrayBuffer>({ ...task('identity'), transfer: [buffer] }, buffer);
    expect(buffer.byteLength).toBe(0);
    expect([...new Uint8Array(await moving)]).toEqual([1, 2, 3]);

    const { port1, port2 } = new MessageChannel();
    const greeting = once(port1, 'message');
    await loop.submit({ ...task('greetPort'), transfer: [port2] }, port2);
    expect(await greeting).toEqual(['hello']);
  });

  test('a compiled WebAssembly module crosses', async () => {
    const compiled = new WebAssembly.Module(Buffer.from('\0asm\x01\0\0\0'));
    const back = await loop.submit(task('identity'), { compiled });
    expect(WebAssembly.Module.exports(back.compiled)).toEqual([]);
  });

  test("those that go by port keep their place, from the group's maker and from others", async () => {
    await noteMixed(loop.handle, 300);
    await other.submit(task('noteMixed'), loop.handle, 300);
    const noted = await loop.submit<number[][]>(task('noted'));
    expect(noted.map(([number]) => number)).toEqual([...range(300), ...range(300)]);
  });
});
