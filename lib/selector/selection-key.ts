import { inspect } from 'node:util';
import { addon } from '../native/addon.js';
import { check } from '../native/system-error.js';
import { IllegalStateError } from '../util/errors.js';
import { checkOps } from './ops.js';

/**
 * What a loop calls for a key. Neither method throws.
 * @internal
 */
export interface KeyListener {
  /** Whether `ready` may be called for a read that then finds nothing. */
  readonly toleratesGuesses?: boolean;
  ready(ops: number): void;
  /** The key is no longer valid: its owner cancelled it or, with a cause, the selector lost it. */
  keyCancelled(cause?: Error): void;
}

/**
 * What a key needs of its selector.
 * @internal
 */
export interface KeyOwner {
  readonly native: number;
  forget(key: SelectionKey): void;
}

/** One descriptor's registration with a selector. It keeps its identity through rebuilds. */
export class SelectionKey<Attachment = unknown> {
  /** @internal */
  listener: KeyListener | undefined = undefined;
  /** @internal */
  ready = 0;
  /** @internal */
  interest: number;
  /** @internal */
  owner: KeyOwner | undefined;
  /** The registered descriptor. Cancel the key before you close it. */
  readonly fd: number;
  /** Yours, to find your own state from the key. */
  attachment: Attachment;

  /** @internal */
  constructor(owner: KeyOwner, fd: number, ops: number, attachment: Attachment) {
    this.owner = owner;
    this.fd = fd;
    this.interest = ops;
    this.attachment = attachment;
  }

  /** What to watch for. A descriptor that is asked for nothing never wakes the selector. */
  get interestOps(): number {
    return this.interest;
  }

  set interestOps(ops: number) {
    check(this.setInterest(checkOps('interestOps', ops)), 'register');
  }

  /** What the descriptor was ready for, when the key was last selected. */
  get readyOps(): number {
    return this.ready;
  }

  /** False once the key is cancelled, its selector is closed, or a rebuild could not move it. */
  get isValid(): boolean {
    return this.owner !== undefined;
  }

  /** Ends the registration. The descriptor stays open. A second call does nothing. */
  cancel(): void {
    this.invalidate(undefined);
  }

  /**
   * Returns 0, or a negative errno.
   * @internal
   */
  setInterest(ops: number): number {
    if (this.owner === undefined) {
      throw new IllegalStateError(`The key of descriptor ${this.fd} is cancelled`);
    }
    if (ops === this.interest) return 0;
    const result = addon.selectorSetInterest(this.owner.native, this.fd, ops);
    if (result === 0) this.interest = ops;
    return result;
  }

  /** @internal */
  invalidate(cause: Error | undefined): void {
    const { owner } = this;
    if (owner === undefined) return;
    this.owner = undefined;
    owner.forget(this);
    this.listener?.keyCancelled(cause);
  }

  /** @internal */
  [inspect.custom](): string {
    const { fd, interestOps, readyOps, isValid } = this;
    return `SelectionKey ${inspect({ fd, interestOps, readyOps, isValid })}`;
  }
}
