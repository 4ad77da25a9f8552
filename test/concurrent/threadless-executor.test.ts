import { ThreadlessExecutor } from 'nioloop/concurrent';
import { captureWarnings } from '../support';
import { fixture, newGroup, sharedWords, task } from '../thread/helpers';

test('the caller blocks, runs what other threads queue, and is released by their error', async () => {
  const group = newGroup();
  using executor = new ThreadlessExecutor();
  const shared = sharedWords().fill(9);
  // The thread has yet to start, so the wait comes first.
  const sent = [group.submit(task('execute'), executor.handle, 'a', shared, Buffer.from('c'))];
  const results: unknown[] = [];
  while (results.length < 3) results.push(...executor.waitAndDrain(20_000));
  expect(results.map(String)).toEqual(['a', '9', 'c']);

  sent.push(group.schedule(task('notifyFailure'), 5, executor.handle));
  expect(() => executor.waitAndDrain()).toThrow(expect.objectContaining({ code: 'ECONNREFUSED' }));
  await Promise.all(sent);
});

test('tasks run on the caller, and only when it waits', () => {
  using executor = new ThreadlessExecutor();
  const runs = sharedWords();
  executor.execute(task('count'), runs);
  executor.execute(task('threadId'));
  expect(runs[0]).toBe(0);
  expect([executor.waitAndDrain(0), runs[0]]).toEqual([[0, 0], 1]);
});

test('a wait ends empty at its timeout, never before, or on notifyReturn', () => {
  using executor = new ThreadlessExecutor();
  const start = performance.now();
  expect(executor.waitAndDrain(15)).toEqual([]);
  expect(performance.now() - start).toBeGreaterThanOrEqual(15);
  executor.notifyReturn();
  expect(executor.waitAndDrain()).toEqual([]);
  expect(() => executor.waitAndDrain(-1)).toThrow(/timeout must be/);
});

test('a task that throws is a warning, and the rest run', () => {
  const warnings = captureWarnings();
  using executor = new ThreadlessExecutor();
  executor.execute(task('fail'));
  executor.execute({ module: fixture('module.mjs') });
  executor.execute(task('list', 'data'), 1);
  expect(executor.waitAndDrain(0)).toEqual([[1, 'data']]);
  expect(warnings.map(({ message }) => message)).toEqual([
    expect.stringMatching(/too far/),
    expect.stringMatching(/module\.mjs has to be imported/),
  ]);
});

test('shutdown runs what is left, and then it and forged handles refuse tasks', () => {
  const executor = new ThreadlessExecutor();
  const remote = ThreadlessExecutor.from(executor.handle);
  const runs = sharedWords();
  remote.execute(task('count'), runs);
  executor.shutdown();
  expect(runs[0]).toBe(1);
  for (const dead of [remote, ThreadlessExecutor.from({ ...executor.handle, id: 1 })]) {
    expect(() => dead.execute(task('list'))).toThrow(/has shut down/);
    dead.notifyReturn(new Error('too late'));
  }
  expect(() => executor.waitAndDrain(0)).toThrow(/has shut down/);
  expect(() => ThreadlessExecutor.from({} as never)).toThrow(/handle must be/);
});
