import type * as tls from 'node:tls';
import {
  checkBoolean,
  checkFunction,
  checkNumber,
  checkOptions,
  checkString,
  invalidType,
} from '../util/checks.js';
import { CONTEXT_OPTIONS, secureContextFor } from './secure-context.js';

/** Options of both sides: those of `tls.createSecureContext`, and these. */
export interface TlsOptions extends tls.SecureContextOptions {
  /** Used in place of the options of `tls.createSecureContext`. */
  secureContext?: tls.SecureContext;
  /** The application protocols on offer, best first. */
  ALPNProtocols?: tls.CommonConnectionOptions['ALPNProtocols'];
  /** Whether a certificate that fails verification ends the connection. Default true. */
  rejectUnauthorized?: boolean;
  /** Milliseconds that the whole handshake may take. Default 10,000; 0 means no limit. */
  handshakeTimeout?: number;
  /** Makes any end of input without `close_notify` an `ERR_TLS_TRUNCATED`. Default false. */
  requireCloseNotify?: boolean;
  /** Prints OpenSSL's packet trace to stderr. */
  enableTrace?: boolean;
}

/** Options of `TlsHandler.server`. They mean what they do in `tls.createServer`. */
export interface TlsServerOptions
  extends
    TlsOptions,
    Pick<
      tls.TlsOptions,
      'requestCert' | 'SNICallback' | 'ALPNCallback' | 'pskCallback' | 'pskIdentityHint'
    > {}

/** Options of `TlsHandler.client`. They mean what they do in `tls.connect`. */
export interface TlsClientOptions
  extends
    TlsOptions,
    Pick<
      tls.ConnectionOptions,
      'servername' | 'checkServerIdentity' | 'session' | 'minDHSize' | 'pskCallback'
    > {
  /** Given each session that the server offers, for the `session` of a later connection. */
  onSession?: (session: Buffer) => unknown;
}

/** Checked options, with their context made. */
export type Settings<Options> = Options & { secureContext: tls.SecureContext };

type Check = (name: string, value: unknown) => unknown;

const leftToNode: Check = () => undefined;

const COMMON: Record<string, Check> = {
  ...Object.fromEntries(CONTEXT_OPTIONS.map((name) => [name, leftToNode])),
  secureContext(name, value) {
    if ((value as tls.SecureContext | null)?.context) return;
    throw invalidType(name, 'the result of tls.createSecureContext', value);
  },
  ALPNProtocols(name, value) {
    if (Array.isArray(value) || ArrayBuffer.isView(value)) return;
    throw invalidType(name, 'an array of protocol names', value);
  },
  rejectUnauthorized: checkBoolean,
  handshakeTimeout: checkNumber,
  requireCloseNotify: checkBoolean,
  enableTrace: checkBoolean,
  pskCallback: checkFunction,
};

const SERVER: Record<string, Check> = {
  ...COMMON,
  requestCert: checkBoolean,
  SNICallback: checkFunction,
  ALPNCallback: checkFunction,
  pskIdentityHint: checkString,
};

const CLIENT: Record<string, Check> = {
  ...COMMON,
  servername: checkString,
  checkServerIdentity: checkFunction,
  session: leftToNode,
  minDHSize: (name, value) => checkNumber(name, value, 1),
  onSession: checkFunction,
};

/** Leaves out what is undefined, which Node would let override its defaults. */
function settle<Options extends TlsOptions>(
  options: Options,
  checks: Record<string, Check>,
  defaults: Options,
): Settings<Options> {
  checkOptions('tlsOptions', options, Object.keys(checks) as (keyof Options & string)[]);
  const settings = { ...defaults };
  for (const [name, value] of Object.entries(options) as [keyof Options & string, never][]) {
    if (value === undefined) continue;
    checks[name](name, value);
    settings[name] = value;
  }
  return { ...settings, secureContext: settings.secureContext ?? secureContextFor(settings) };
}

/** Checks a server's options, and fills in what `tls.createServer` would. */
export function serverSettings(options: TlsServerOptions): Settings<TlsServerOptions> {
  // Without an id context, OpenSSL fails every resumption by a client that has a certificate.
  const defaults = {
    rejectUnauthorized: true,
    honorCipherOrder: true,
    sessionIdContext: 'nioloop',
  };
  const settings = settle(options, SERVER, defaults);
  const { cert, pfx, secureContext, SNICallback, pskCallback } = options;
  if (!(cert ?? pfx ?? secureContext ?? SNICallback ?? pskCallback)) {
    const expected = 'given, unless pfx, secureContext, SNICallback or pskCallback is';
    throw invalidType('cert', expected, cert);
  }
  if (settings.ALPNCallback && settings.ALPNProtocols) {
    throw invalidType(
      'ALPNProtocols',
      'left out when ALPNCallback is given',
      options.ALPNProtocols,
    );
  }
  return settings;
}

/** Checks a client's options. */
export function clientSettings(options: TlsClientOptions): Settings<TlsClientOptions> {
  return settle(options, CLIENT, {});
}
