import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { MessageChannel, type MessagePort, type ResourceLimits, Worker } from 'node:worker_threads';
import type { LoopOptions, ShutdownOptions } from '../loop/loop-options.js';
import { addon } from '../native/addon.js';
import { checkNumber, checkOptions } from '../util/checks.js';
import { WorkerExitedError } from '../util/errors.js';
import { deferred, noop } from '../util/promises.js';
import { toError } from '../util/to-error.js';
import { type Letter, Op } from './letter.js';
import { Mailbox } from './mailbox.js';
import { Outbox } from './outbox.js';
import { loopEnded, Peer } from './peer.js';

const ENTRY = join(__dirname, 'thread-entry.js');
/** A worker inherits `--input-type`, under which Node may refuse to start it from a file. */
const STARTS_FROM_TEXT = process.execArgv.some((flag) => flag.startsWith('--input-type'));
/** Milliseconds past its own timeout that a stopping thread gets, before it is taken to be stuck. */
const STOP_GRACE = 1000;
const LONGEST_TIMER = 2 ** 31 - 1;
/** Node ends the whole process if a thread's stack is too small for its own start-up. */
const LEAST_STACK_MB = 0.5;

/** The most threads in one group or pool. */
export const MAX_THREADS = 1024;

/** Returns a user's `resourceLimits`, if they are such. */
export function checkResourceLimits(
  limits: ResourceLimits | undefined,
): ResourceLimits | undefined {
  if (limits === undefined) return undefined;
  checkOptions('resourceLimits', limits, [
    'maxYoungGenerationSizeMb',
    'maxOldGenerationSizeMb',
    'codeRangeSizeMb',
    'stackSizeMb',
  ]);
  for (const [name, size] of Object.entries(limits)) {
    if (size === undefined) continue;
    checkNumber(`resourceLimits.${name}`, size, name === 'stackSizeMb' ? LEAST_STACK_MB : 0);
  }
  return { ...limits };
}

/** Node rebuilds a worker's error from a clone, which in another realm has only its tag to show. */
function asReported(error: Error): Error {
  return Object.prototype.toString.call(error) === '[object Error]' ? error : toError(error);
}

/** How a thread is set up. */
export interface ThreadOptions {
  readonly name: string;
  readonly loop: LoopOptions;
  readonly resourceLimits?: ResourceLimits;
  /** The handle of the group that it belongs to. */
  readonly group?: unknown;
}

/** The `workerData` of thread-entry.ts. */
export interface ThreadData extends Pick<ThreadOptions, 'loop' | 'group'> {
  readonly mailbox: number;
  readonly port: MessagePort;
  readonly owner: { readonly mailbox: number; readonly endpoint: number };
}

/** A worker thread that runs one loop, as its owner sees it. It takes letters before it has started. */
export class LoopThread {
  readonly peer: Peer;
  private readonly home = Mailbox.home();
  private readonly data: ThreadData;
  private readonly exit = deferred();
  private worker: Worker | undefined = undefined;
  private deadline: NodeJS.Timeout | undefined = undefined;
  private busy = false;
  private referenced = true;
  private stopping = false;

  /** `onExit` comes before the thread's requests fail. It gets an error unless the end was asked for. */
  constructor(
    private readonly options: ThreadOptions,
    private readonly onExit: (error: WorkerExitedError | undefined) => void,
  ) {
    const native = addon.queueCreate(-1, true);
    const { port1, port2 } = new MessageChannel();
    const outbox = new Outbox(addon.queueId(native), native, port1);
    const owner = { mailbox: this.home.id, endpoint: this.home.add(this) };
    this.peer = new Peer(outbox, true);
    this.data = {
      loop: options.loop,
      group: options.group,
      mailbox: outbox.id,
      port: port2,
      owner,
    };
  }

  get hasStarted(): boolean {
    return this.worker !== undefined;
  }

  start(): void {
    if (this.hasStarted || this.peer.ended) return;
    const { name, resourceLimits } = this.options;
    const workerData = this.data;
    let cause: Error | undefined;
    try {
      const entry = STARTS_FROM_TEXT ? `import(${JSON.stringify(pathToFileURL(ENTRY))})` : ENTRY;
      this.worker = new Worker(entry, {
        eval: STARTS_FROM_TEXT,
        name,
        resourceLimits,
        workerData,
        transferList: [workerData.port],
      });
    } catch (error) {
      return void setImmediate(() => this.exited(1, toError(error)));
    }
    this.worker.on('error', (error) => (cause = asReported(error)));
    this.worker.on('exit', (code) => this.exited(code, cause));
    this.updateReference();
  }

  /** Whether the thread's work may keep the process alive. */
  setReferenced(referenced: boolean): void {
    this.referenced = referenced;
    this.peer.setReferenced(referenced);
    this.updateReference();
  }

  /** Shuts the loop down, after the letters sent so far, and resolves when the thread has ended. */
  stop(options: Required<ShutdownOptions>): Promise<void> {
    if (this.stopping || this.peer.ended) return this.exit.promise;
    this.stopping = true;
    this.start();
    const stop = { module: ENTRY, export: 'stop' };
    this.peer.call(stop, [options]).catch(noop);
    const patience = Math.min(options.timeout + STOP_GRACE, LONGEST_TIMER);
    this.deadline = setTimeout(() => void this.terminate(), patience);
    return this.exit.promise;
  }

  /** Ends the thread, whatever it is doing. */
  terminate(): Promise<void> {
    this.stopping = true;
    this.updateReference();
    if (this.worker === undefined) this.exited(0, undefined);
    else void this.worker.terminate();
    return this.exit.promise;
  }

  receive({ op, value }: Letter): void {
    if (op !== Op.Busy) return;
    this.busy = value !== undefined;
    this.updateReference();
  }

  private updateReference(): void {
    if (this.stopping || (this.busy && this.referenced)) this.worker?.ref();
    else this.worker?.unref();
  }

  private exited(code: number, cause: Error | undefined): void {
    // Answers that it sent before it ended still count.
    this.home.drain();
    if (this.peer.ended) return;
    clearTimeout(this.deadline);
    this.home.remove(this.data.owner.endpoint);
    const asked = this.stopping && cause === undefined;
    const error = asked ? undefined : new WorkerExitedError(this.options.name, code, cause);
    this.onExit(error);
    this.peer.end(error ?? loopEnded());
    this.exit.resolve();
  }
}
