import type { SocketAddress } from '../pipeline/address.js';
import { CorruptedFrameError } from './errors.js';

/** One type-length-value field of a version 2 header, such as ALPN (1) or the authority (2). */
export interface ProxyTlv {
  /** What the field holds, as the protocol numbers it. */
  readonly type: number;
  /** Its bytes. */
  readonly value: Buffer;
}

/** What a proxy says about the connection that it relays. */
export interface ProxyHeader {
  /** 1 is the text form, and 2 the binary one. */
  readonly version: 1 | 2;
  /** `'local'` is the proxy's own connection, such as a health check. */
  readonly command: 'proxy' | 'local';
  /** Undefined, like the addresses, if the header is `'local'` or the proxy does not know. */
  readonly transport: 'stream' | 'datagram' | undefined;
  /** The client. */
  readonly source: SocketAddress | undefined;
  /** The address that the client connected to. */
  readonly destination: SocketAddress | undefined;
  /** In order; empty for version 1. */
  readonly tlvs: readonly ProxyTlv[];
}

/** The part of a header that names no connection. */
export const NO_ENDPOINTS = { transport: undefined, source: undefined, destination: undefined };

/** The error for a header that has `fault`. */
export function badHeader(fault: string): CorruptedFrameError {
  return new CorruptedFrameError(`The PROXY protocol header ${fault}`);
}
