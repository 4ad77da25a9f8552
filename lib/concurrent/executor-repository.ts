import { checkInteger, checkOneOf } from '../util/checks.js';
import { RejectedExecutionError } from '../util/errors.js';
import { resolvePoolOptions, type ThreadPoolOptions } from './pool-options.js';
import { ThreadPool } from './thread-pool.js';

/** The end of an RPC that a pool works for. */
export type Side = 'server' | 'client';

/** Keeps one pool for each side and port, and one that is shared. Each is made on first use. */
export class ExecutorRepository implements AsyncDisposable {
  private readonly pools = new Map<string, { pool: ThreadPool; options: ThreadPoolOptions }>();
  private closing: Promise<void> | undefined = undefined;

  /** `defaults` are every pool's options. Without a `type`, servers' are fixed and clients' cached. */
  constructor(private readonly defaults: ThreadPoolOptions) {
    resolvePoolOptions(defaults);
  }

  /** A cached pool for work that belongs to no port. */
  get shared(): ThreadPool {
    return this.find('shared', 'cached', { type: 'cached' });
  }

  /** The pool of a side and port. `overrides` count when it is first made. One that was shut down is made again. */
  get(side: Side, port: number, overrides: Partial<ThreadPoolOptions> = {}): ThreadPool {
    const key = `${checkOneOf('side', side, ['server', 'client'])}-${checkInteger('port', port, 0, 65535)}`;
    return this.find(key, side === 'server' ? 'fixed' : 'cached', overrides);
  }

  /** Resizes the pool of a side and port. */
  resize(side: Side, port: number, threads: number): void {
    this.get(side, port).resize(threads);
  }

  /** Shuts every pool down, and makes no more. */
  shutdown(): Promise<void> {
    this.closing ??= Promise.all([...this.pools.values()].map(({ pool }) => pool.shutdown())).then(
      () => {},
    );
    return this.closing;
  }

  /** `shutdown`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.shutdown();
  }

  private find(
    key: string,
    type: 'fixed' | 'cached',
    overrides: Partial<ThreadPoolOptions>,
  ): ThreadPool {
    if (this.closing !== undefined)
      throw new RejectedExecutionError('The repository has been shut down');
    const known = this.pools.get(key);
    if (known !== undefined && !known.pool.isShutdown) return known.pool;
    const name = this.defaults.name === undefined ? key : `${this.defaults.name}-${key}`;
    let options: ThreadPoolOptions = { type, ...this.defaults, name, ...overrides };
    if (known !== undefined) {
      // A successor keeps the size that its predecessor was given.
      const { coreThreads, maxThreads } = known.pool.stats();
      options = { ...known.options, maxThreads };
      if (options.coreThreads !== undefined) options.coreThreads = coreThreads;
    }
    const pool = new ThreadPool(options);
    this.pools.set(key, { pool, options });
    return pool;
  }
}
