export { TlsError } from './errors.js';
export { TlsHandshakeEvent } from './handshake-event.js';
export type { TlsClientOptions, TlsOptions, TlsServerOptions } from './options.js';
export { TlsHandler } from './tls-handler.js';
