import { isBytes } from '../buffer/view.js';
import type { ScheduledTask } from '../loop/event-loop.js';
import type { InetAddress } from '../pipeline/address.js';
import type { ChannelHandler, ChannelHandlerContext, WriteCallback } from '../pipeline/channel.js';
import { END_OF_INPUT } from '../pipeline/events.js';
import type { Connection } from '../pipeline/connection.js';
import { invalidType } from '../util/checks.js';
import { ChannelClosedError } from '../util/errors.js';
import { ignorableDeferred, noop } from '../util/promises.js';
import { toError } from '../util/to-error.js';
import { TlsEngine } from './engine.js';
import { TlsError } from './errors.js';
import type { TlsHandshakeEvent } from './handshake-event.js';
import { clientSettings, serverSettings } from './options.js';
import type { TlsClientOptions, TlsServerOptions } from './options.js';
import { EMPTY } from './plaintext-queue.js';
import { clientSide, serverSide, type Side } from './sides.js';
import { discardPlaintext } from './starttls.js';
import { TlsWriter } from './writer.js';

const HANDSHAKE_TIMEOUT = 10_000;
/** The engine buffers without limit while an `SNICallback` is pending. */
const MAX_HANDSHAKE_BYTES = 1024 * 1024;

/**
 * Encrypts what the handlers after it write, and decrypts what they read. Add it first; to a
 * channel that is already active, for STARTTLS. Writes wait for the handshake, whose success is a
 * `TlsHandshakeEvent`. A failure reaches `exceptionCaught`, and closes the channel.
 */
export class TlsHandler implements ChannelHandler<Buffer, Buffer> {
  readonly sharable = false;

  private readonly side: Side;
  private ctx!: ChannelHandlerContext<Buffer>;
  private channel!: Connection;
  private writer!: TlsWriter;
  private engine: TlsEngine | undefined = undefined;
  private readonly outcome = ignorableDeferred<TlsHandshakeEvent>();
  private established: TlsHandshakeEvent | undefined = undefined;
  private handshakeTimer: ScheduledTask | undefined = undefined;
  private handshakeBytes = 0;
  /** The engine's findings will be looked at without a further reminder. */
  private willDeliver = false;
  private firedRead = false;
  private inputEnded = false;
  private stopped = false;
  private unreported: Error | undefined = undefined;
  private closing: Promise<void> | undefined = undefined;

  /** @internal */
  constructor(side: Side) {
    if (typeof side?.open !== 'function') {
      throw new TypeError('Make a TlsHandler with TlsHandler.server() or TlsHandler.client()');
    }
    this.side = side;
  }

  /** The accepting side of one connection. Equal options share one secure context. */
  static server(tlsOptions: TlsServerOptions): TlsHandler {
    return new TlsHandler(serverSide(serverSettings(tlsOptions)));
  }

  /**
   * The connecting side of one connection. It verifies the server's chain, and its name against
   * `servername` or else the host given to `connect`.
   */
  static client(tlsOptions: TlsClientOptions = {}): TlsHandler {
    return new TlsHandler(clientSide(clientSettings(tlsOptions)));
  }

  /** Resolves when the handshake has succeeded, or rejects with the reason. Safe to ignore. */
  get handshake(): Promise<TlsHandshakeEvent> {
    return this.outcome.promise;
  }

  /** @internal */
  get negotiated(): TlsHandshakeEvent | undefined {
    return this.established;
  }

  /** @internal */
  get cannotMove(): string {
    return 'the state of a TLS session cannot leave its thread';
  }

  handlerAdded(ctx: ChannelHandlerContext<Buffer>): void {
    this.ctx = ctx;
    this.channel = ctx.channel as Connection;
    this.writer = new TlsWriter(ctx, (error) => this.abort(error));
    if (!this.channel.isActive) return;
    discardPlaintext(ctx);
    this.start();
  }

  channelActive(ctx: ChannelHandlerContext<Buffer>): void {
    this.start();
    ctx.fireChannelActive();
  }

  channelRead(_ctx: ChannelHandlerContext<Buffer>, bytes: Buffer): void {
    if (!isBytes(bytes)) throw invalidType('The input of a TlsHandler', 'a Buffer', bytes);
    this.start();
    if (this.stopped || this.inputEnded) return;
    if (this.established === undefined) {
      if (this.handshakeBytes > MAX_HANDSHAKE_BYTES) {
        const message = `The TLS handshake took more than ${MAX_HANDSHAKE_BYTES} bytes`;
        return this.abort(new TlsError('ERR_TLS_HANDSHAKE_TOO_LONG', message));
      }
      this.handshakeBytes += bytes.length;
    }
    this.willDeliver = this.writer.corked = true;
    this.engine!.decrypt(bytes);
    this.deliver();
  }

  channelReadComplete(ctx: ChannelHandlerContext<Buffer>): void {
    // Part of a record is no answer to a `read()`.
    if (!this.firedRead && this.established !== undefined && !this.channel.autoRead) ctx.read();
    this.firedRead = false;
    ctx.fireChannelReadComplete();
  }

  /** @internal */
  [END_OF_INPUT](): void {
    // Node announces a `close_notify` that came just before the FIN some ticks later.
    if (!this.inputEnded) setImmediate(() => this.channel.later(() => this.afterFin()));
  }

  exceptionCaught(ctx: ChannelHandlerContext<Buffer>, error: Error): void {
    // The socket has failed, which is the reason to give to whoever waits for the handshake.
    if (this.engine !== undefined && !this.channel.isActive) this.stop(error);
    ctx.fireExceptionCaught(error);
  }

  channelInactive(ctx: ChannelHandlerContext<Buffer>): void {
    this.report();
    ctx.fireChannelInactive();
  }

  handlerRemoved(): void {
    this.stop();
  }

  write(_ctx: ChannelHandlerContext<Buffer>, message: unknown, done?: WriteCallback): void {
    this.writer.write(message, done);
  }

  flush(): void {
    this.writer.flush();
  }

  shutdownOutput(ctx: ChannelHandlerContext<Buffer>): Promise<void> {
    return this.writer.end().then(() => ctx.shutdownOutput());
  }

  close(ctx: ChannelHandlerContext<Buffer>): Promise<void> {
    if (this.established === undefined && this.writer.isEmpty) this.stop();
    if (this.stopped) return this.closing ?? ctx.close();
    // Input is dropped from here on, so a peer that writes before it reads cannot stall the close.
    this.channel.forceReads(true);
    return (this.closing ??= this.drainAndClose());
  }

  private async drainAndClose(): Promise<void> {
    // A peer that has left before `close_notify` has lost nothing by that.
    await this.writer.end().catch(noop);
    await this.ctx.close();
    if (this.writer.loss !== undefined) throw this.writer.loss;
  }

  private start(): void {
    if (this.engine !== undefined || this.stopped) return;
    const { ctx, channel, side } = this;
    const { handshakeTimeout = HANDSHAKE_TIMEOUT } = side.settings;
    try {
      this.engine = new TlsEngine(
        side,
        (channel.connectAddress as InetAddress | undefined)?.host || 'localhost',
        {
          ciphertext: (bytes) => {
            if (this.stopped) return;
            ctx.write(bytes);
            ctx.flush();
          },
          changed: () => this.deliverLater(),
        },
      );
      if (handshakeTimeout > 0 && handshakeTimeout < Infinity)
        this.limitHandshake(handshakeTimeout);
      // Whoever has paused reading may be waiting for the handshake.
      channel.forceReads(true);
    } catch (error) {
      this.abort(toError(error));
    }
  }

  private limitHandshake(timeout: number): void {
    const expire = (): void => {
      const message = `The TLS handshake took longer than handshakeTimeout (${timeout} ms)`;
      this.abort(new TlsError('ERR_TLS_HANDSHAKE_TIMEOUT', message));
    };
    this.handshakeTimer = this.channel.loop.schedule(expire, timeout).unref();
  }

  private endHandshake(): void {
    this.handshakeTimer?.cancel();
    this.handshakeTimer = undefined;
    this.channel.forceReads(this.closing !== undefined);
  }

  private deliverLater(): void {
    if (this.willDeliver || this.stopped) return;
    this.willDeliver = true;
    this.channel.later(() => this.deliverOutsideRead());
  }

  private deliverOutsideRead(): void {
    this.deliver();
    if (this.firedRead) this.channelReadComplete(this.ctx);
  }

  /** Acts on what the engine has found. The replies to one read leave as one batch. */
  private deliver(): void {
    const { ctx, writer } = this;
    const engine = this.engine!;
    this.willDeliver = false;
    if (this.established === undefined && engine.handshake !== undefined && !this.stopped) {
      this.established = engine.handshake;
      this.endHandshake();
      writer.start(engine);
      this.outcome.resolve(engine.handshake);
      ctx.fireUserEventTriggered(engine.handshake);
    }
    for (let bytes; (bytes = engine.plaintext.shift()) !== undefined;) {
      if (!this.isListenedTo) continue;
      this.firedRead = true;
      ctx.fireChannelRead(bytes);
    }
    writer.corked = false;
    if (engine.error !== undefined) return this.fail(engine.error);
    writer.pump();
    if (engine.inputClosed) this.endInput();
  }

  private get isListenedTo(): boolean {
    return !this.stopped && this.closing === undefined && this.channel.isActive;
  }

  private afterFin(): void {
    if (this.engine !== undefined) this.deliverOutsideRead();
    if (this.established !== undefined && !this.inputEnded && this.isListenedTo) {
      if (this.engine!.records.isInsideRecord) return this.truncated('inside a record');
      if (this.side.settings.requireCloseNotify) return this.truncated('without close_notify');
    }
    this.endInput();
  }

  private endInput(): void {
    if (this.inputEnded || this.stopped) return;
    this.inputEnded = true;
    if (this.established === undefined) return this.truncated('during the handshake');
    if (this.firedRead) this.channelReadComplete(this.ctx);
    this.ctx.fireEndOfInput();
  }

  private truncated(how: string): void {
    this.abort(new TlsError('ERR_TLS_TRUNCATED', `The peer ended the TLS connection ${how}`));
  }

  /** Reports `error` once the alert that explains it has left: an unhandled error would drop it. */
  private fail(error: Error): void {
    if (this.stopped) return;
    if (this.established !== undefined) return this.abort(error);
    this.stop(error);
    this.unreported = error;
    this.ctx.write(EMPTY, () => this.report());
    void this.ctx.close();
  }

  private report(): void {
    const error = this.unreported;
    this.unreported = undefined;
    if (error !== undefined) this.ctx.fireExceptionCaught(error);
  }

  private abort(error: Error): void {
    if (this.stopped) return;
    this.stop(error);
    if (this.channel.reset !== undefined) return this.channel.reset(error);
    this.ctx.fireExceptionCaught(error);
    this.ctx.abort();
  }

  private stop(cause?: Error): void {
    if (this.stopped) return;
    this.stopped = true;
    if (this.established === undefined) {
      this.endHandshake();
      this.outcome.reject(cause ?? new ChannelClosedError('The TLS handshake did not finish'));
    }
    this.writer.stop(cause);
    this.engine?.destroy();
  }
}
