import type { Address } from '../pipeline/address.js';
import { diagnostics } from '../util/diagnostics.js';
import { ChannelClosedError, IllegalStateError } from '../util/errors.js';
import { type Deferred, deferred } from '../util/promises.js';
import { checkAddress } from './address-slot.js';
import { type Connection, Connector } from './connector.js';
import { State } from './nio-channel.js';
import { NioSocketChannel } from './nio-socket-channel.js';
import type { SocketSetting } from './socket-options.js';

/** A connection that this side starts. Writes and options that come before it is up wait for it. */
export class NioClientChannel extends NioSocketChannel {
  private readonly settings = [this.config.noDelay, ...this.config.settings];
  private target: Address | undefined = undefined;
  private connector: Connector | undefined = undefined;
  /** The request as it reached the socket, and as the user made it. */
  private connecting: Deferred<void> | undefined = undefined;
  private opening: Deferred<void> | undefined = undefined;

  override get connectAddress(): Address | undefined {
    return this.target;
  }

  /** Runs the initialiser, and sends `connect` through the pipeline that it has built. */
  open(address: Address, initChannel: (channel: this) => unknown): Promise<void> {
    this.target = address;
    this.initialize(initChannel);
    this.handlers.fireChannelRegistered();
    // A handler may sit on the request, and the channel may close meanwhile.
    const opening = (this.opening = deferred());
    this.handlers.tail.connect(address).then(opening.resolve, opening.reject);
    return opening.promise.finally(() => (this.opening = undefined));
  }

  /** Closes the channel, unless it has connected. */
  giveUp(cause: Error): void {
    if (this.state === State.Opening) this.closeNow(cause);
  }

  override doConnect(address: Address): Promise<void> {
    if (this.state >= State.Closing) throw this.connectError();
    if (this.connecting !== undefined)
      throw new IllegalStateError('The channel has connected once');
    const checked = checkAddress('address', address, 1);
    this.connector = new Connector(this.loop, this.config, this.settings, checked, (outcome) => {
      if ('key' in outcome) this.scope.runInAsyncScope(() => this.connected(outcome));
      else this.closeNow(outcome);
    });
    this.connecting = deferred();
    return this.connecting.promise;
  }

  /** The promise of `connect` carries a failure to connect. */
  protected override get reportsCloseCause(): boolean {
    return this.remoteAddress !== undefined;
  }

  protected override apply(setting: SocketSetting): void {
    if (this.state === State.Opening) this.settings.push(setting);
    else super.apply(setting);
  }

  protected override released(): () => void {
    const finish = super.released();
    this.connector?.cancel();
    return () => {
      finish();
      if (this.remoteAddress !== undefined) return;
      this.connecting?.reject(this.connectError());
      this.opening?.reject(this.connectError());
    };
  }

  private connectError(): Error {
    return this.closeCause ?? new ChannelClosedError('The channel closed before it had connected');
  }

  private connected({ key, local, remote }: Connection): void {
    this.connector = undefined;
    this.key = key;
    key.listener = this;
    this.attach(key.fd, local, remote);
    this.noteLinger();
    this.connecting?.resolve();
    if (diagnostics.connect.hasSubscribers) diagnostics.connect.publish({ channel: this });
    this.activate();
    this.output.unblock();
  }
}
