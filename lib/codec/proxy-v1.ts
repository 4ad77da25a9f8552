import { isIPv4, isIPv6, SocketAddress as NodeAddress } from 'node:net';
import type { SocketAddress } from '../pipeline/address.js';
import { show } from '../util/checks.js';
import type { ByteReader } from './byte-reader.js';
import { badHeader, NO_ENDPOINTS, type ProxyHeader } from './proxy-header.js';

/** How a version 1 header starts. */
export const V1_SIGNATURE = Buffer.from('PROXY ');
/** The protocol's own limit, CRLF included. */
const MAX_LENGTH = 107;
const PORT = /^(0|[1-9]\d{0,4})$/;

/** An IPv6 address as the kernel's would be printed, so that the two compare equal. */
export function canonicalIPv6(address: string): string {
  return new NodeAddress({ address, family: 'ipv6' }).address;
}

function endpoint(family: 'IPv4' | 'IPv6', host: string, port: string): SocketAddress {
  const isValid = family === 'IPv4' ? isIPv4(host) : isIPv6(host) && !host.includes('%');
  if (!isValid) throw badHeader(`has an invalid ${family} address, ${show(host)}`);
  if (!PORT.test(port) || Number(port) > 0xffff)
    throw badHeader(`has an invalid port, ${show(port)}`);
  return { family, host: family === 'IPv4' ? host : canonicalIPv6(host), port: Number(port) };
}

/** Consumes a text header, if all of it has come. Throws if it is invalid. */
export function readV1(input: ByteReader): ProxyHeader | undefined {
  const head = input.peek(Math.min(input.readableBytes, MAX_LENGTH));
  const end = head.indexOf('\n') + 1;
  if (end === 0) {
    if (head.length < MAX_LENGTH) return undefined;
    throw badHeader(`has no line end within ${MAX_LENGTH} bytes`);
  }
  const line = input.readString(end, 'latin1');
  if (!line.endsWith('\r\n')) throw badHeader('ends in LF, not CRLF');

  const [protocol, ...fields] = line.slice(V1_SIGNATURE.length, -2).split(' ');
  const common = { version: 1, command: 'proxy', tlvs: [] } as const;
  if (protocol === 'UNKNOWN') return { ...common, ...NO_ENDPOINTS };
  if (protocol !== 'TCP4' && protocol !== 'TCP6') {
    throw badHeader(`has an unknown protocol, ${show(protocol)}`);
  }
  if (fields.length !== 4) throw badHeader(`has ${fields.length} fields after ${protocol}, not 4`);
  const family = protocol === 'TCP4' ? 'IPv4' : 'IPv6';
  const source = endpoint(family, fields[0], fields[2]);
  const destination = endpoint(family, fields[1], fields[3]);
  return { ...common, transport: 'stream', source, destination };
}
