import { createHash, type Hash } from 'node:crypto';
import { createSecureContext, type SecureContext, type SecureContextOptions } from 'node:tls';

/** The options that `tls.createSecureContext` reads. */
export const CONTEXT_OPTIONS = [
  'allowPartialTrustChain',
  'ca',
  'cert',
  'ciphers',
  'clientCertEngine',
  'crl',
  'dhparam',
  'ecdhCurve',
  'honorCipherOrder',
  'key',
  'maxVersion',
  'minVersion',
  'passphrase',
  'pfx',
  'privateKeyEngine',
  'privateKeyIdentifier',
  'secureOptions',
  'secureProtocol',
  'sessionIdContext',
  'sessionTimeout',
  'sigalgs',
  'ticketKeys',
] as const satisfies (keyof SecureContextOptions)[];

const MAX_CONTEXTS = 256;

/** By digest of their options, least recently used first. */
const contexts = new Map<string, SecureContext>();

function digestInto(hash: Hash, name: string, value: unknown): void {
  if (typeof value === 'string' || ArrayBuffer.isView(value)) {
    const data = value as string | Uint8Array;
    hash.update(`${name}[${Buffer.byteLength(data)}]`).update(data);
  } else if (typeof value === 'object' && value !== null) {
    hash.update(`${name}{`);
    for (const [key, member] of Object.entries(value)) digestInto(hash, key, member);
    hash.update('}');
  } else if (value !== undefined) {
    hash.update(`${name}(${JSON.stringify(value)})`);
  }
}

/**
 * The one context of these options. Parsing keys costs as much as a handshake, and sessions resume
 * only within a context. Options are compared by content, because `initChannel` tends to spell them
 * out anew for each connection, and a renewed certificate tends to be put in the old object.
 */
export function secureContextFor(options: SecureContextOptions): SecureContext {
  const hash = createHash('sha256');
  for (const name of CONTEXT_OPTIONS) digestInto(hash, name, options[name]);
  const key = hash.digest('base64');
  const context = contexts.get(key) ?? createSecureContext(options);
  contexts.delete(key);
  contexts.set(key, context);
  if (contexts.size > MAX_CONTEXTS) contexts.delete(contexts.keys().next().value!);
  return context;
}
