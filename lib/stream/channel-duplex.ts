import type { AddressInfo } from 'node:net';
import { Duplex } from 'node:stream';
import type { Channel, WriteCallback } from '../pipeline/channel.js';
import type { Inbox } from '../pipeline/inbox.js';
import type { Connection } from '../pipeline/connection.js';
import { TlsHandler } from '../tls/tls-handler.js';
import { checkNumber, invalidType } from '../util/checks.js';

type Callback = (error?: Error | null) => void;

/** How long the kernel has, after `destroy`, to take a write that is under way. */
const DESTROY_GRACE = 500;
const LONGEST_KEEP_ALIVE = 32_767_000;
const LONGEST_TIMER = 2 ** 31 - 1;

/** A channel as a `stream.Duplex`, with the members of `net.Socket` that libraries rely on. */
export class ChannelDuplex extends Duplex {
  /** The channel underneath. */
  readonly channel: Channel;
  /** Always false: the channel is connected already. */
  readonly connecting = false;
  /** Always false, like `connecting`. */
  readonly pending = false;
  /** Bytes that have come out of the pipeline into this stream. */
  bytesRead = 0;
  /** The value last given to `setTimeout`. */
  timeout: number | undefined = undefined;

  // Libraries hang their own properties on a socket, so ours must not be able to clash.
  readonly #owner: Connection;
  readonly #inbox: Inbox;
  #bytesSent = 0;
  #wantsMore = false;
  #isPulling = false;
  #hasPushedEnd = false;
  #isWriting = false;
  #idleTimer: NodeJS.Timeout | undefined = undefined;

  /** @internal */
  constructor(channel: Connection) {
    super({ allowHalfOpen: channel.config.allowHalfOpen === true });
    this.channel = this.#owner = channel;
    this.#inbox = channel.inbox;
    this.#inbox.attach(() => this.#pull());
    void channel.closed.then(() => this.#afterClose());
    // Like a socket, it notices the peer's close even if nobody reads.
    process.nextTick(() => void this.read(0));
  }

  /** Bytes given to `write`, sent or not. */
  get bytesWritten(): number {
    return this.#bytesSent + this.writableLength;
  }

  /** As in `net.Socket`. */
  get readyState(): 'open' | 'readOnly' | 'writeOnly' | 'closed' {
    if (this.readable) return this.writable ? 'open' : 'readOnly';
    return this.writable ? 'writeOnly' : 'closed';
  }

  /** This end's IP address. Like the five that follow, it is undefined for a Unix socket. */
  get localAddress(): string | undefined {
    return this.#end('localAddress')?.address;
  }

  /** This end's port. */
  get localPort(): number | undefined {
    return this.#end('localAddress')?.port;
  }

  /** `'IPv4'` or `'IPv6'`. */
  get localFamily(): string | undefined {
    return this.#end('localAddress')?.family;
  }

  /** The peer's IP address. */
  get remoteAddress(): string | undefined {
    return this.#end('remoteAddress')?.address;
  }

  /** The peer's port. */
  get remotePort(): number | undefined {
    return this.#end('remoteAddress')?.port;
  }

  /** `'IPv4'` or `'IPv6'`. */
  get remoteFamily(): string | undefined {
    return this.#end('remoteAddress')?.family;
  }

  /** Whether the pipeline has a `TlsHandler`. Web frameworks tell `https` by it. */
  get encrypted(): boolean {
    return this.channel.pipeline.get(TlsHandler) !== undefined;
  }

  /** The protocol that the `TlsHandler`'s handshake chose, if any. */
  get alpnProtocol(): string | undefined {
    return this.channel.pipeline.get(TlsHandler)?.negotiated?.alpnProtocol;
  }

  /** This end's address, or an empty object for a Unix socket. */
  address(): AddressInfo | Record<string, never> {
    return this.#end('localAddress') ?? {};
  }

  /** Emits `'timeout'` after that many idle milliseconds, and closes nothing. 0 turns it off. */
  setTimeout(timeout: number, listener?: () => void): this {
    this.timeout = checkNumber('timeout', timeout);
    clearTimeout(this.#idleTimer);
    this.#idleTimer = undefined;
    if (timeout === 0) return listener ? this.off('timeout', listener) : this;
    if (this.destroyed) return this;
    const delay = Math.min(timeout, LONGEST_TIMER);
    this.#idleTimer = setTimeout(() => this.emit('timeout'), delay).unref();
    return listener ? this.once('timeout', listener) : this;
  }

  /** Turns Nagle's algorithm off, or with false on. */
  setNoDelay(noDelay: boolean = true): this {
    this.#setTcpOption('noDelay', Boolean(noDelay));
    return this;
  }

  /** Turns TCP keep-alive on or off. An `initialDelay` under a second leaves the delay as it is. */
  setKeepAlive(enable: boolean = false, initialDelay: number = 0): this {
    checkNumber('initialDelay', initialDelay);
    this.#setTcpOption('keepAlive', Boolean(enable));
    const idle = Math.min(Math.floor(initialDelay), LONGEST_KEEP_ALIVE);
    if (enable && idle >= 1000) this.#setTcpOption('keepAliveIdle', idle);
    return this;
  }

  /** Lets the channel keep the process alive, which is the default. */
  ref(): this {
    this.channel.ref();
    return this;
  }

  /** Lets the process exit while the channel is open. */
  unref(): this {
    this.channel.unref();
    return this;
  }

  /** Ends the stream, and destroys it once everything is written. */
  destroySoon(): void {
    if (this.writable) this.end();
    if (this.writableFinished) this.destroy();
    else this.once('finish', () => this.destroy());
  }

  /** Drops what is queued, and resets the connection. */
  resetAndDestroy(): this {
    this.channel.abort();
    return this.destroy();
  }

  /** @internal */
  override _read(): void {
    this.#wantsMore = true;
    this.#pull();
    if (this.#wantsMore && !this.channel.autoRead) this.channel.read();
  }

  /** @internal */
  override _write(chunk: Buffer, _encoding: string, callback: Callback): void {
    this.channel.write(chunk, this.#startWrite(chunk.length, callback));
    this.channel.flush();
  }

  /** @internal */
  override _writev(entries: { chunk: Buffer }[], callback: Callback): void {
    const last = entries.length - 1;
    const size = entries.reduce((sum, { chunk }) => sum + chunk.length, 0);
    const done = this.#startWrite(size, callback);
    entries.forEach(({ chunk }, i) => this.channel.write(chunk, i === last ? done : undefined));
    this.channel.flush();
  }

  /** @internal */
  override _final(callback: Callback): void {
    // Every write is done, so a channel that has closed meanwhile has lost nothing.
    const finish = (): void => callback();
    this.channel.shutdownOutput().then(finish, finish);
  }

  /** @internal */
  override _destroy(error: Error | null, callback: Callback): void {
    clearTimeout(this.#idleTimer);
    this.#idleTimer = undefined;
    // Libraries write a last word and destroy at once, counting on the kernel to have it already.
    void this.channel.close();
    this.#inbox.detach();
    if (this.#isWriting) {
      setTimeout(() => this.#isWriting && this.channel.abort(), DESTROY_GRACE).unref();
    }
    callback(error);
  }

  #startWrite(size: number, callback: Callback): WriteCallback {
    this.#isWriting = true;
    this.#idleTimer?.refresh();
    return (error) => {
      this.#isWriting = false;
      this.#bytesSent += size;
      this.#idleTimer?.refresh();
      callback(error);
    };
  }

  /** A `'data'` listener runs inside `push`, and may well come back here. */
  #pull(): void {
    if (this.#isPulling) return;
    this.#isPulling = true;
    try {
      while (this.#wantsMore && this.#inbox.length > 0 && !this.destroyed) this.#pushNext();
    } catch (error) {
      this.destroy(error as Error);
    } finally {
      this.#isPulling = false;
    }
    const { length, error, ended } = this.#inbox;
    if (length > 0 || this.destroyed) return;
    if (error !== undefined) {
      this.destroy(error);
    } else if (ended && !this.#hasPushedEnd) {
      this.#hasPushedEnd = true;
      this.push(null);
      this.read(0);
    }
  }

  #pushNext(): void {
    const message = this.#inbox.shift() as Buffer | string;
    const size = Buffer.byteLength(message);
    if (size === 0) return;
    this.bytesRead += size;
    this.#idleTimer?.refresh();
    this.#wantsMore = false;
    if (this.push(message)) this.#wantsMore = true;
  }

  /** What was received is still the reader's to take. */
  #afterClose(): void {
    if (this.readableEnded) this.destroy();
    else this.once('end', () => this.destroy());
  }

  /** Like a socket's, these settings are ignored where they cannot apply. */
  #setTcpOption(...option: Parameters<NonNullable<Connection['setOption']>>): void {
    if (this.channel.localAddress?.family === 'Unix') return;
    try {
      this.#owner.setOption?.(...option);
    } catch {
      // The connection has closed, which reading or writing reports.
    }
  }

  #end(which: 'localAddress' | 'remoteAddress'): AddressInfo | undefined {
    const address = this.channel[which];
    if (address === undefined || address.family === 'Unix') return undefined;
    return { address: address.host, family: address.family, port: address.port };
  }
}

/**
 * Makes a stream of the bytes that leave a connection's pipeline and enter it. It becomes the
 * channel's one consumer, and so also gets its unhandled errors.
 */
export function toDuplex(channel: Channel): ChannelDuplex {
  if (typeof (channel as Partial<Connection> | undefined)?.doWrite !== 'function') {
    throw invalidType('channel', 'a Channel', channel);
  }
  return new ChannelDuplex(channel as Connection);
}
