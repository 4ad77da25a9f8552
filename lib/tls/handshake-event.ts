import type { DetailedPeerCertificate, TLSSocket } from 'node:tls';

/** The user event of a `TlsHandler` whose handshake has succeeded. It precedes every message. */
export class TlsHandshakeEvent {
  /** Tells this event from others without `instanceof`. */
  readonly type = 'tlsHandshake';
  /** Such as `'TLSv1.3'`. */
  readonly protocol: string;
  /** The cipher suite's OpenSSL name. */
  readonly cipher: string;
  /** The protocol that ALPN chose, if any. */
  readonly alpnProtocol: string | undefined;
  /** The name that the client sent by SNI, if any. */
  readonly servername: string | undefined;
  /** Whether an earlier session was resumed. */
  readonly isSessionReused: boolean;
  /** The peer's certificate, linked to its issuers, if the peer sent one. */
  readonly peerCertificate: DetailedPeerCertificate | undefined;
  /** Whether the peer was asked for a certificate, and passed verification. */
  readonly authorized: boolean;
  /** The code of the failed verification that `rejectUnauthorized: false` let through. */
  readonly authorizationError: string | undefined;

  /** @internal */
  constructor(socket: TLSSocket, peer: Peer) {
    this.protocol = socket.getProtocol() ?? 'unknown';
    this.cipher = socket.getCipher().name;
    this.alpnProtocol = socket.alpnProtocol || undefined;
    this.servername = (socket as { servername?: string | false }).servername || undefined;
    this.isSessionReused = socket.isSessionReused();
    this.peerCertificate = peer.certificate;
    this.authorized = peer.authorized;
    this.authorizationError = peer.authorizationError;
  }
}

/**
 * What verification found.
 * @internal
 */
export interface Peer {
  readonly authorized: boolean;
  readonly certificate?: DetailedPeerCertificate;
  readonly authorizationError?: string;
}
