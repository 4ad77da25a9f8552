import type { Worker } from 'node:worker_threads';
import { invalidType } from '../../util/checks.js';
import { IllegalStateError } from '../../util/errors.js';
import type { QueuedSynchroniser } from './queued-synchroniser.js';
import type { SyncHandle, SyncKind } from './shared-state.js';
import { threadIdOf } from './thread-identity.js';

// One listener for each worker, however many synchronisers watch it.
const watchers = new WeakMap<Worker, Set<QueuedSynchroniser>>();

function watchersOf(worker: Worker): Set<QueuedSynchroniser> {
  const known = watchers.get(worker);
  if (known !== undefined) return known;
  const cores = new Set<QueuedSynchroniser>();
  const { threadId } = worker;
  watchers.set(worker, cores);
  // First, so that the user's own listeners find the worker already cleared away.
  worker.prependOnceListener('exit', () => {
    watchers.delete(worker);
    for (const core of cores) core.evict((thread) => threadIdOf(thread) === threadId);
  });
  return cores;
}

/** What locks, conditions, semaphores and latches have in common. */
export abstract class Synchroniser<Kind extends SyncKind> {
  /** @internal */
  protected readonly core: QueuedSynchroniser;

  /** @internal */
  protected constructor(core: QueuedSynchroniser) {
    this.core = core;
  }

  /** Send this to another thread, and pass it to the class's `from` there. */
  get handle(): SyncHandle<Kind> {
    return this.core.state.handle as SyncHandle<Kind>;
  }

  /** How many calls are waiting, on all threads. For monitoring: it may change at once. */
  getQueueLength(): number {
    this.core.patrol();
    return this.core.seats.countWaiting();
  }

  /**
   * Clears away `worker`'s waits and holds as soon as it exits. On Linux, waiting threads notice a
   * death by themselves; elsewhere this is the only way. Call it while the worker is running.
   */
  watch(worker: Worker): void {
    if (typeof worker?.threadId !== 'number' || typeof worker.prependOnceListener !== 'function') {
      throw invalidType('worker', 'a Worker', worker);
    }
    if (worker.threadId < 0) throw new IllegalStateError('The worker has already exited');
    watchersOf(worker).add(this.core);
  }
}
