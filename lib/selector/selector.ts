import { addon } from '../native/addon.js';
import { check, Errno, systemError } from '../native/system-error.js';
import { checkInteger, checkNumber, checkOptions } from '../util/checks.js';
import { now } from '../util/clock.js';
import { diagnostics } from '../util/diagnostics.js';
import { IllegalStateError } from '../util/errors.js';
import { checkHandle, type Handle, staleHandle } from '../util/handle.js';
import { warn } from '../util/warn.js';
import { checkOps, OP_CONNECT } from './ops.js';
import { readRebuildReport, type RebuildEvent, resolveRebuildThreshold } from './rebuild.js';
import { type KeyListener, SelectionKey } from './selection-key.js';

// These mirror native/poller.h.
const RESULT_LENGTH = 1 + 2 * 1024;
const WOKEN = 1;
const PREMATURE = 2;
const REBUILT = 4;
const BACKING_OFF = 8;
const FAILED = 16;

/** `worker.terminate()` cannot interrupt a system call, so a long wait is made of short ones. */
const LONGEST_WAIT = 500;

/** Options of a `Selector`. */
export interface SelectorOptions {
  /**
   * Premature selects in a row that bring a rebuild. Below 3 turns rebuilding off.
   * Default: `NIOLOOP_REBUILD_THRESHOLD`, or 512.
   */
  rebuildThreshold?: number;
}

/** A selector's counters, since it was made. */
export interface SelectorStats {
  /** Selects that came early with nothing, or that met a dead registration. */
  prematureSelects: number;
  /** Times that the epoll or kqueue instance was replaced. */
  selectorRebuilds: number;
}

/** Names a `Selector` to another thread, which can wake it. */
export type SelectorHandle = Handle<'Selector'>;

/** A level-triggered epoll or kqueue instance that replaces itself when it starts to spin. */
export class Selector implements Disposable {
  /** The kernel's mechanism. */
  readonly backend: 'epoll' | 'kqueue' = addon.selectorBackend();
  /** @internal */
  readonly native: number;
  /**
   * Keys cancelled since the last select.
   * @internal
   */
  cancelledKeys = 0;

  private readonly keysByFd: (SelectionKey | undefined)[] = [];
  private readonly selected: SelectionKey[] = [];
  private readonly result = new Int32Array(RESULT_LENGTH);
  private readonly counts: SelectorStats = { prematureSelects: 0, selectorRebuilds: 0 };
  private readonly waker: number;
  private isOpen = true;
  private warnedOfBackOff = false;

  constructor(options: SelectorOptions = {}) {
    checkOptions('options', options, ['rebuildThreshold']);
    const threshold = resolveRebuildThreshold(options.rebuildThreshold);
    this.native = check(addon.selectorOpen(threshold), this.backend);
    this.waker = addon.selectorShareWaker(this.native);
  }

  /** Ends the current or next `select` of a selector on any thread. Throws if it has closed. */
  static wakeup(handle: SelectorHandle): void {
    const result = addon.selectorWake(checkHandle(handle, 'Selector').id);
    if (result === Errno.ENOENT) throw staleHandle('Selector');
    check(result, 'wakeup');
  }

  /** Survives `postMessage`, for `Selector.wakeup`. */
  get handle(): SelectorHandle {
    return { kind: 'Selector', id: this.waker };
  }

  /** The keys that the last select found ready. The next select reuses the array. */
  get selectedKeys(): readonly SelectionKey[] {
    return this.selected;
  }

  /**
   * Whether a `wakeup` came during the last select.
   * @internal
   */
  get wasWoken(): boolean {
    return (this.result[0] & WOKEN) !== 0;
  }

  /**
   * The key that the last select found, if it found that and nothing else.
   * @internal
   */
  get loneKey(): SelectionKey | undefined {
    return this.selected.length === 1 && this.result[0] === 0 ? this.selected[0] : undefined;
  }

  /** Starts to watch a descriptor, which stays yours. It can have one key at a time. */
  register<Attachment = undefined>(
    fd: number,
    ops: number,
    attachment?: Attachment,
  ): SelectionKey<Attachment> {
    checkInteger('fd', fd, 0, 2 ** 31 - 1);
    return this.add(fd, checkOps('ops', ops), attachment as Attachment);
  }

  /**
   * Blocks the thread until a key is ready, a `wakeup` comes or `timeout` passes, and returns the
   * number of ready keys. No timeout waits without limit; 0 does not wait.
   */
  select(timeout: number = Infinity): number {
    const deadline = now() + checkNumber('timeout', timeout);
    for (let left = timeout; ;) {
      const count = this.poll(Math.min(Math.ceil(left), LONGEST_WAIT));
      left = deadline - now();
      if (count > 0 || this.result[0] !== 0 || left <= 0) return count;
    }
  }

  /** `select` without waiting. */
  selectNow(): number {
    return this.poll(0);
  }

  /** Makes the next `select` return at once. Several calls count as one. */
  wakeup(): void {
    if (this.isOpen) check(addon.selectorWake(this.waker), 'wakeup');
  }

  /** Moves every key to a new epoll or kqueue. If none can be opened, it throws and keeps the old. */
  rebuild(): void {
    check(addon.selectorRebuild(this.requireOpen()), this.backend);
    this.rebuilt('manual');
  }

  /** Counts of premature selects and rebuilds. */
  stats(): SelectorStats {
    return { ...this.counts };
  }

  /** Cancels every key and releases the kernel's object. Registered descriptors stay open. */
  close(): void {
    if (!this.isOpen) return;
    this.isOpen = false;
    for (const key of this.keysByFd) key?.cancel();
    this.selected.length = 0;
    addon.selectorClose(this.native);
  }

  /** `close`, for `using`. */
  [Symbol.dispose](): void {
    this.close();
  }

  /**
   * Registers a socket that the kernel has just made. A key that still has its number belongs to a
   * descriptor that was closed without `cancel`.
   * @internal
   */
  registerNew(fd: number, ops: number, listener: KeyListener): SelectionKey {
    this.keysByFd[fd]?.invalidate(systemError(Errno.EBADF, 'register'));
    const key = this.add(fd, ops, undefined);
    key.listener = listener;
    return key;
  }

  /**
   * One system call, which waits for whole milliseconds, or without limit for -1.
   * @internal
   */
  poll(timeout: number): number {
    const { result, selected } = this;
    const count = addon.selectorSelect(this.requireOpen(), result, timeout);
    this.cancelledKeys = 0;
    for (let i = 0; i < count; i++) {
      const key = this.keysByFd[result[1 + 2 * i]] as SelectionKey;
      key.ready = result[2 + 2 * i];
      selected[i] = key;
    }
    if (selected.length !== count) selected.length = count;
    if (result[0] > WOKEN) this.noteTrouble(result[0]);
    for (let i = 0; i < selected.length; i++) {
      const key = selected[i];
      // A connected socket is writable for ever. If this fails, the owner meets the same error.
      if (key.ready & OP_CONNECT && key.isValid) key.setInterest(key.interest & ~OP_CONNECT);
    }
    return count;
  }

  /** @internal */
  forget(key: SelectionKey): void {
    this.keysByFd[key.fd] = undefined;
    this.cancelledKeys++;
    addon.selectorCancel(this.native, key.fd);
  }

  private add<T>(fd: number, ops: number, attachment: T): SelectionKey<T> {
    check(addon.selectorRegister(this.requireOpen(), fd, ops), 'register');
    // Filling the gap keeps the array dense, and so fast.
    while (this.keysByFd.length < fd) this.keysByFd.push(undefined);
    return (this.keysByFd[fd] = new SelectionKey(this, fd, ops, attachment));
  }

  private requireOpen(): number {
    if (!this.isOpen) throw new IllegalStateError('The selector is closed');
    return this.native;
  }

  private noteTrouble(status: number): void {
    if (status & PREMATURE) this.counts.prematureSelects++;
    if (status & REBUILT) this.rebuilt(status & FAILED ? 'error' : 'spin');
    if (!(status & BACKING_OFF) || this.warnedOfBackOff) return;
    this.warnedOfBackOff = true;
    warn(
      'NIOLOOP_SELECTOR_SPIN',
      `${this.backend} keeps waking for nothing, and a rebuild failed or did not help: ` +
        'the selector now rests between selects, and will try again',
    );
  }

  private rebuilt(cause: RebuildEvent['cause']): void {
    const { event, lost } = readRebuildReport(this.native, cause);
    this.counts.selectorRebuilds++;
    for (const { fd, errno } of lost) this.keysByFd[fd]?.invalidate(systemError(errno, 'register'));
    diagnostics.rebuild.publish(event);
  }
}
