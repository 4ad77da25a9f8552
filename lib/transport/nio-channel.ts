import { isBytes } from '../buffer/view.js';
import { AbstractChannel } from '../channel/abstract-channel.js';
import type { LoopMember } from '../loop/loop-member.js';
import type { NioEventLoop } from '../loop/nio-event-loop.js';
import { addon } from '../native/addon.js';
import { check, systemError } from '../native/system-error.js';
import type { SocketAddress } from '../pipeline/address.js';
import type { ChannelHandle } from '../pipeline/channel-handle.js';
import { OP_WRITE } from '../selector/ops.js';
import type { KeyListener, SelectionKey } from '../selector/selection-key.js';
import { handleOf } from '../thread/channel-endpoint.js';
import { checkInteger } from '../util/checks.js';
import { ChannelClosedError, IllegalStateError } from '../util/errors.js';
import type { ChannelConfig } from './channel-config.js';
import {
  checkOptionName,
  prepareOption,
  readOption,
  type SocketOptionValues,
  type SocketSetting,
} from './socket-options.js';

/** A channel's life, in order. */
export const enum State {
  /** It has no connected socket yet. */
  Opening,
  Active,
  /** It refuses writes, and is sending the earlier ones. */
  Closing,
  /** The socket is closed. The last events follow in a task. */
  Closed,
}

type OptionValue = number | boolean;

const checkInt = (name: string, value: unknown): number =>
  checkInteger(name, value, -(2 ** 31), 2 ** 31 - 1);

/** A channel with a socket, a selection key and a place on a loop. */
export abstract class NioChannel<Config extends ChannelConfig>
  extends AbstractChannel<Config>
  implements KeyListener, LoopMember
{
  /** -1 while there is no socket. */
  fd = -1;
  state = State.Opening;
  protected key: SelectionKey | undefined = undefined;
  /** What the user has asked for, and what the loop counts. */
  private wantsReference = true;
  private referenced = true;

  constructor(
    readonly loop: NioEventLoop,
    config: Config,
  ) {
    super(config);
    loop.join(this);
  }

  abstract ready(ops: number): void;
  /** The socket has just closed. Returns what to do in the channel's last task, before its events. */
  protected abstract released(): (() => void) | undefined;

  get isChannel(): boolean {
    return true;
  }

  get toleratesGuesses(): boolean {
    return true;
  }

  override get handle(): ChannelHandle {
    return handleOf(this, this.config.maxPendingWriteBytes ?? 0);
  }

  get isActive(): boolean {
    return this.state === State.Active;
  }

  ref(): this {
    this.wantsReference = true;
    return this.updateReference();
  }

  unref(): this {
    this.wantsReference = false;
    return this.updateReference();
  }

  setOption(name: keyof SocketOptionValues | number, second: unknown, third?: unknown): void {
    if (typeof name !== 'number') return this.apply(prepareOption(checkOptionName(name), second));
    const [level, option] = [checkInt('level', name), checkInt('name', second)];
    const value = isBytes(third) ? Uint8Array.from(third) : Int32Array.of(checkInt('value', third));
    const bytes = new Uint8Array(value.buffer);
    this.apply((fd) => check(addon.socketSetOption(fd, level, option, bytes), 'setsockopt'));
  }

  getOption<Name extends keyof SocketOptionValues>(name: Name): SocketOptionValues[Name];
  getOption(level: number, name: number): number;
  getOption(level: number, name: number, length: number): Buffer;
  getOption(name: string | number, option?: number, length?: number): OptionValue | Buffer {
    const fd = this.requireSocket();
    if (typeof name !== 'number') return readOption(fd, this.family, checkOptionName(name));
    const bytes = Buffer.alloc(checkInteger('length', length ?? 4, 1, 1024));
    const size = addon.socketGetOption(
      fd,
      checkInt('level', name),
      checkInt('name', option),
      bytes,
    );
    check(size, 'getsockopt');
    return length === undefined ? new Int32Array(bytes.buffer)[0] : bytes.subarray(0, size);
  }

  keyCancelled(cause?: Error): void {
    if (cause !== undefined) this.closeNow(cause);
  }

  shutDown(): void {
    this.scope.runInAsyncScope(() => void this.close());
  }

  abort(): void {
    this.closeNow(undefined);
  }

  overrun(error: Error): void {
    this.handlers.fireExceptionCaught(error);
  }

  /** Closes the socket. `cause` reaches `exceptionCaught` in a later task, before the last events. */
  closeNow(cause: Error | undefined): void {
    if (this.state === State.Closed) return;
    this.state = State.Closed;
    this.closeCause = cause;
    this.key?.cancel();
    if (this.fd >= 0) addon.socketClose(this.fd);
    this.fd = -1;
    const finish = this.released();
    this.later(() => {
      finish?.();
      if (cause !== undefined && this.reportsCloseCause) this.handlers.fireExceptionCaught(cause);
      this.tearDown();
      this.loop.leave(this, this.referenced);
    });
  }

  /** False when the cause has reached the user some other way. */
  protected get reportsCloseCause(): boolean {
    return true;
  }

  protected get family(): SocketAddress['family'] {
    return (this.localAddress as SocketAddress).family;
  }

  protected requireSocket(): number {
    if (this.fd >= 0) return this.fd;
    if (this.state === State.Closed) throw new ChannelClosedError();
    throw new IllegalStateError('The channel has no socket until it is connected');
  }

  protected apply(setting: SocketSetting): void {
    setting(this.requireSocket(), this.family);
  }

  /** Registers on first need, so that a new socket costs one system call. */
  protected setInterest(ops: number): void {
    if (this.fd < 0) return;
    if (this.key !== undefined) {
      const result = this.key.setInterest(ops);
      if (result < 0) this.interestRefused(systemError(result, 'register'));
    } else if (ops !== 0) {
      try {
        this.key = this.loop.selector.registerNew(this.fd, ops, this);
      } catch (error) {
        this.interestRefused(error as Error);
      }
    }
    if (!this.wantsReference) this.updateReference();
  }

  /** The kernel has no room to watch the socket. */
  protected interestRefused(error: Error): void {
    this.closeNow(error);
  }

  /** As in node:net, a write or a close that is under way keeps the process alive in any case. */
  private updateReference(): this {
    const isWriting = ((this.key?.interest ?? 0) & OP_WRITE) !== 0;
    const referenced = this.wantsReference || isWriting || this.state === State.Closing;
    if (referenced === this.referenced || this.state === State.Closed) return this;
    this.referenced = referenced;
    this.loop.addReferences(referenced ? 1 : -1);
    return this;
  }
}
