import { NioloopError } from '../util/errors.js';

/**
 * A TLS failure that Node's engine does not report itself: `ERR_TLS_TRUNCATED`,
 * `ERR_TLS_HANDSHAKE_TIMEOUT`, `ERR_TLS_HANDSHAKE_TOO_LONG` or `ERR_TLS_CERT_REQUIRED`.
 */
export class TlsError extends NioloopError {}
