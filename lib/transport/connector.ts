import type { ScheduledTask } from '../loop/event-loop.js';
import type { NioEventLoop } from '../loop/nio-event-loop.js';
import { addon } from '../native/addon.js';
import { check, Errno, systemError } from '../native/system-error.js';
import type { Address, SocketAddress } from '../pipeline/address.js';
import { OP_CONNECT } from '../selector/ops.js';
import type { SelectionKey } from '../selector/selection-key.js';
import { codeOf } from '../util/errors.js';
import { toError } from '../util/to-error.js';
import { localAddressOf, writeAddress } from './address-slot.js';
import type { SocketConfig } from './channel-config.js';
import { localAddressesOf, openSocket } from './open-socket.js';
import { interleaveFamilies, resolveAddress } from './resolve.js';
import type { SocketSetting } from './socket-options.js';

/** Milliseconds between tries at a Unix listener whose backlog is full. No event tells of room. */
const BACKLOG_RETRY = 10;

/** A socket that has connected. Its key waits for a new listener. */
export interface Connection {
  readonly key: SelectionKey;
  readonly local: SocketAddress;
  readonly remote: SocketAddress;
}

/** Resolves a name, and races its addresses as RFC 8305 describes. The losers are closed. */
export class Connector {
  private waiting: SocketAddress[] = [];
  private locals: SocketAddress[] | undefined = undefined;
  private readonly attempts = new Set<SelectionKey>();
  private readonly errors: Error[] = [];
  private readonly timeout: ScheduledTask | undefined;
  private nextAttempt: ScheduledTask | undefined = undefined;
  private finished = false;

  /** `settle` is called once, unless `cancel` comes first, and never from the constructor. */
  constructor(
    private readonly loop: NioEventLoop,
    private readonly config: SocketConfig,
    private readonly settings: readonly SocketSetting[],
    address: Address,
    private readonly settle: (outcome: Connection | Error) => void,
  ) {
    const expire = (): void => this.finish(systemError(Errno.ETIMEDOUT, 'connect', address));
    const { connectTimeout } = config;
    if (connectTimeout !== Infinity) this.timeout = loop.schedule(expire, connectTimeout).unref();
    this.resolve(address).catch((error) => this.finish(toError(error)));
  }

  /** Closes every attempt. A look-up that answers later opens nothing. */
  cancel(): void {
    this.finished = true;
    this.timeout?.cancel();
    this.nextAttempt?.cancel();
    for (const key of this.attempts) this.drop(key);
  }

  private async resolve(address: Address): Promise<void> {
    const { lookup, localAddress } = this.config;
    const found = await resolveAddress(address, 'localhost', lookup);
    if (localAddress !== undefined) this.locals = await localAddressesOf(localAddress, lookup);
    this.waiting = interleaveFamilies(found);
    this.tryNext();
  }

  private tryNext(): void {
    this.nextAttempt?.cancel();
    while (!this.finished) {
      const remote = this.waiting.shift();
      if (remote === undefined) break;
      try {
        this.attempt(remote);
        if (this.waiting.length > 0) this.tryNextAfter(this.config.connectAttemptDelay);
        return;
      } catch (error) {
        if (remote.family === 'Unix' && codeOf(error) === 'EAGAIN') {
          this.waiting.push(remote);
          return this.tryNextAfter(BACKLOG_RETRY);
        }
        this.errors.push(toError(error));
      }
    }
    if (!this.finished && this.attempts.size === 0) this.finish(this.failure());
  }

  private tryNextAfter(delay: number): void {
    this.nextAttempt = this.loop.schedule(() => this.tryNext(), delay).unref();
  }

  private attempt(remote: SocketAddress): void {
    const { family } = remote;
    const bindTo = this.locals?.find((local) => local.family === family);
    if (this.locals && !bindTo) throw systemError(Errno.EAFNOSUPPORT, 'connect', remote);
    openSocket({ family, settings: this.settings, bindTo }, (fd) => {
      const result = addon.socketConnect(fd, writeAddress(remote, 'connect'));
      if (result !== Errno.EINPROGRESS) check(result, 'connect', remote);
      // Only now: a socket that is not even connecting counts as hung up.
      const key: SelectionKey = this.loop.selector.registerNew(fd, OP_CONNECT, {
        ready: () => this.attemptEnded(key, remote),
        keyCancelled: (cause) => cause && this.attemptFailed(key, cause),
      });
      this.attempts.add(key);
    });
  }

  private attemptEnded(key: SelectionKey, remote: SocketAddress): void {
    let local: SocketAddress;
    try {
      const result = addon.socketTakeError(key.fd);
      check(result, 'connect', remote);
      local = localAddressOf(key.fd);
      // With nobody listening on an ephemeral port, the kernel can pick it and connect it to itself.
      if (remote.family !== 'Unix' && local.port === remote.port && local.host === remote.host) {
        check(Errno.ECONNREFUSED, 'connect', remote);
      }
    } catch (error) {
      return this.attemptFailed(key, toError(error));
    }
    this.attempts.delete(key);
    this.finish({ key, local, remote });
  }

  private attemptFailed(key: SelectionKey, error: Error): void {
    this.drop(key);
    this.errors.push(error);
    this.tryNext();
  }

  private drop(key: SelectionKey): void {
    this.attempts.delete(key);
    key.cancel();
    addon.socketClose(key.fd);
  }

  /** A refusal says more than a family that this host cannot use. `errors` has them all. */
  private failure(): Error {
    const { errors } = this;
    const error = errors.find((each) => codeOf(each) === 'ECONNREFUSED') ?? errors[0];
    if (errors.length === 1) return error;
    return Object.assign(new AggregateError(errors, error.message), error);
  }

  private finish(outcome: Connection | Error): void {
    if (this.finished) return;
    this.cancel();
    this.settle(outcome);
  }
}
