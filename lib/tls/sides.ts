import { isIP } from 'node:net';
import type { Duplex } from 'node:stream';
import { connect, type DetailedPeerCertificate, TLSSocket } from 'node:tls';
import { codeOf } from '../util/errors.js';
import { runTask } from '../util/run-task.js';
import { TlsError } from './errors.js';
import type { Peer } from './handshake-event.js';
import type { Settings, TlsClientOptions, TlsOptions, TlsServerOptions } from './options.js';

/** All that differs between a server and a client. */
export interface Side {
  readonly settings: TlsOptions;
  /** The socket's event for a finished handshake. */
  readonly secureEvent: 'secure' | 'secureConnect';
  /** Starts a handshake over `wire`. `host` is what the channel was asked to connect to. */
  open(wire: Duplex, host: string): TLSSocket;
  /** Throws if the peer must be refused. */
  verify(socket: TLSSocket): Peer;
}

/** Undocumented, but all that `tls.Server` itself has. Were it to go, every client is refused. */
interface Verifying {
  ssl: { verifyError(): Error | null };
}

function certificateOf(socket: TLSSocket): DetailedPeerCertificate | undefined {
  const certificate = socket.getPeerCertificate(true);
  return certificate?.raw === undefined ? undefined : certificate;
}

/** A `TLSSocket` made without a `tls.Server` asks for a certificate, and then accepts any. */
export function serverSide(settings: Settings<TlsServerOptions>): Side {
  return {
    settings,
    secureEvent: 'secure',
    // Node's own handshake timeout starts again with every byte, so the handler keeps the time.
    open: (wire) =>
      new TLSSocket(wire, { ...settings, isServer: true, handshakeTimeout: 0 } as object),
    verify(socket) {
      if (!settings.requestCert) return { authorized: false };
      const certificate = certificateOf(socket);
      // OpenSSL finds no fault with a resumed session that never had a certificate.
      const error =
        certificate === undefined && settings.pskCallback === undefined
          ? new TlsError('ERR_TLS_CERT_REQUIRED', 'The client sent no certificate')
          : (socket as unknown as Verifying).ssl.verifyError();
      if (!error) return { authorized: true, certificate };
      if (settings.rejectUnauthorized) throw error;
      return { authorized: false, certificate, authorizationError: String(codeOf(error)) };
    },
  };
}

/** `tls.connect` verifies the chain and the name, once it is told the name. */
export function clientSide(settings: Settings<TlsClientOptions>): Side {
  return {
    settings,
    secureEvent: 'secureConnect',
    open(wire, connectedHost) {
      const { servername, onSession } = settings;
      const host = servername || connectedHost;
      // SNI carries neither addresses nor a final dot (RFC 6066). An empty name turns it off.
      const sni = servername === '' || isIP(host) ? undefined : host.replace(/\.$/, '');
      const socket = connect({ ...settings, socket: wire, host, servername: sni });
      if (onSession) socket.on('session', (session) => runTask(() => onSession(session)));
      return socket;
    },
    verify: (socket) => ({
      authorized: socket.authorized,
      certificate: certificateOf(socket),
      authorizationError: socket.authorized ? undefined : String(socket.authorizationError),
    }),
  };
}
