import { Duplex } from 'node:stream';
import type { TLSSocket } from 'node:tls';
import { noop } from '../util/promises.js';
import { Queue } from '../util/queue.js';
import { toError } from '../util/to-error.js';
import { TlsHandshakeEvent } from './handshake-event.js';
import { RecordBoundary } from './record-boundary.js';
import type { Side } from './sides.js';

/** Whom an engine tells. Both calls can come from inside OpenSSL. */
export interface EngineListener {
  /** Bytes for the peer, the listener's to keep. */
  ciphertext(bytes: Buffer): void;
  /** One of the engine's public fields has changed. */
  changed(): void;
}

/**
 * Node's TLS engine, turned inside out: a `TLSSocket` over a stream that leads back to us. It only
 * records what it finds, for the handler to act on once OpenSSL has returned. A shutdown from
 * inside a read would make OpenSSL swallow the records that follow.
 */
export class TlsEngine {
  /** Set once the peer has been verified. */
  handshake: TlsHandshakeEvent | undefined = undefined;
  /** Decrypted input, from a verified peer only. */
  readonly plaintext = new Queue<Buffer>();
  /** `close_notify` has arrived. The socket is never told of FIN, so it has no other way to end. */
  inputClosed = false;
  error: Error | undefined = undefined;
  readonly records = new RecordBoundary();

  private readonly wire: Duplex;
  private readonly socket: TLSSocket;

  constructor(
    side: Side,
    host: string,
    private readonly listener: EngineListener,
  ) {
    this.wire = new Duplex({
      read: noop,
      write(bytes: Buffer, _encoding, callback) {
        listener.ciphertext(bytes);
        callback();
      },
    });
    const fail = (error: unknown): void => this.fail(error);
    this.socket = side
      .open(this.wire, host)
      .once(side.secureEvent, () => this.verify(side))
      .on('data', (bytes: Buffer) => this.decrypted(bytes))
      .on('end', () => this.ended())
      .on('error', fail)
      // A server socket with no `tls.Server` reports a bad record by this event alone.
      .on('_tlsError', fail);
  }

  /** Takes bytes from the peer. They are copied before this returns, so may be borrowed. */
  decrypt(bytes: Uint8Array): void {
    this.records.advance(bytes);
    // `push` might buffer them. Backpressure is the channel's business, and needs no stream.
    this.wire.emit('data', bytes);
  }

  /** Calls `done` when all the ciphertext has come out. One call at a time. */
  encrypt(pieces: Uint8Array[], done: (error?: Error | null) => void): void {
    const { socket } = this;
    const last = pieces.length - 1;
    if (last > 0) socket.cork();
    for (let i = 0; i < last; i++) socket.write(pieces[i]);
    socket.write(pieces[last], done);
    if (last > 0) socket.uncork();
  }

  /** Calls `done` when `close_notify` has come out. Decryption goes on. */
  closeOutput(done: (error?: Error | null) => void): void {
    this.socket.end(done);
  }

  destroy(): void {
    this.socket.destroy();
  }

  private verify(side: Side): void {
    if (this.error !== undefined) return;
    try {
      this.handshake = new TlsHandshakeEvent(this.socket, side.verify(this.socket));
      this.listener.changed();
    } catch (error) {
      this.fail(error);
    }
  }

  private decrypted(bytes: Buffer): void {
    if (this.handshake === undefined || this.error !== undefined) return;
    this.plaintext.push(bytes);
    this.listener.changed();
  }

  private ended(): void {
    this.inputClosed = true;
    this.listener.changed();
  }

  private fail(error: unknown): void {
    this.error ??= toError(error);
    this.listener.changed();
  }
}
