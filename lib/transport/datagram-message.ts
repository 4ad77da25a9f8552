import { retain } from '../buffer/borrowed.js';
import { isBytes } from '../buffer/view.js';
import type { InetAddress, SocketAddress } from '../pipeline/address.js';
import { invalidType } from '../util/checks.js';
import { checkAddress, numericAddress } from './address-slot.js';
import type { OutboundDatagram } from './channel-types.js';

/** A written message's payload, safe to hold. */
export function payloadOf(message: unknown): Uint8Array {
  const bare = isBytes(message) || typeof message === 'string';
  const data: unknown = bare ? message : (message as OutboundDatagram | null)?.data;
  if (isBytes(data)) return retain(data);
  if (typeof data === 'string') return Buffer.from(data);
  throw invalidType('message', '{ data, address } with bytes or a string as its data', message);
}

/** The receiver as a socket of `family` names it. An IPv6 socket reaches IPv4 by mapped addresses. */
export function forFamily(address: SocketAddress, family: SocketAddress['family']): SocketAddress {
  if (family !== 'IPv6' || address.family !== 'IPv4') return address;
  return { family, host: `::ffff:${address.host}`, port: address.port };
}

let lastNumeric: SocketAddress | undefined;

/** A written address, checked: a `SocketAddress` if it is numeric, and otherwise a name to look up. */
export function receiverOf(given: InetAddress): SocketAddress | Required<InetAddress> {
  // Replies come in runs to the same host, which then needs no second look.
  const { host, port } = given ?? {};
  if (host === lastNumeric?.host && lastNumeric && (port & 0xffff) === port && port > 0) {
    return { family: lastNumeric.family, host: lastNumeric.host, port };
  }
  const checked = checkAddress('message.address', given, 1);
  if ('path' in checked) throw invalidType('message.address', '{ host, port }', given);
  const named = { host: checked.host ?? 'localhost', port: checked.port };
  lastNumeric = numericAddress(named.host, named.port);
  return lastNumeric ?? named;
}
