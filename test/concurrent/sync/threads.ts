import { once } from 'node:events';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { until } from '../../support';

export { until };

export const FAIRNESS = [{ fair: false }, { fair: true }];

export const fixture = (name: string) => join(__dirname, 'fixtures', name);

/** A worker that runs the tasks in fixtures/tasks.js, one at a time. */
export class Thread {
  readonly worker: Worker;

  constructor(workerData?: unknown) {
    this.worker = new Worker(fixture('tasks.js'), { workerData });
  }

  async run(task: string, input: object) {
    this.worker.postMessage({ task, input });
    const [{ value, error }] = await once(this.worker, 'message');
    if (error) throw Object.assign(new Error(error.message), error);
    return value;
  }

  call(target: { handle: unknown }, method: string, ...args: unknown[]) {
    return this.run('call', { handle: target.handle, method, args });
  }
}

/** Threads that the tests of one file share. */
export function useThreads(count: number) {
  const threads: Thread[] = [];
  beforeAll(() => {
    threads.push(...Array.from({ length: count }, () => new Thread()));
    return Promise.all(threads.map(({ worker }) => once(worker, 'online')));
  });
  afterAll(() => Promise.all(threads.map(({ worker }) => worker.terminate())));
  return threads;
}

export const sharedCells = (count: number) => new Int32Array(new SharedArrayBuffer(count * 4));

export const entriesOf = (log: Int32Array) => [...log.subarray(1, log[0] + 1)];

export const queued = (target: { getQueueLength(): number }, length: number) =>
  until(() => target.getQueueLength() === length);

/** Leaves `thread` with a promise-form call pending and its event loop stopped, until `resume`. */
export async function stallAfter(thread: Thread, call: object) {
  const gate = sharedCells(2);
  const result = thread.run('callThenStall', { ...call, gate });
  await until(() => Atomics.load(gate, 1) === 1);
  return function resume() {
    Atomics.store(gate, 0, 1);
    Atomics.notify(gate, 0);
    return result;
  };
}

export const withCode = (code: string) => expect.objectContaining({ code });
