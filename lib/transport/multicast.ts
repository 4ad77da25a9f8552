import { addon } from '../native/addon.js';
import { check } from '../native/system-error.js';
import type { SocketAddress } from '../pipeline/address.js';
import { checkString, outOfRange } from '../util/checks.js';
import { ADDRESS_WORDS, numericAddress, writeAddress } from './address-slot.js';

function checkIp(name: string, text: string): SocketAddress {
  const address = numericAddress(checkString(name, text), 0);
  if (address === undefined) throw outOfRange(name, 'an IP address', text);
  return address;
}

/** Joins or leaves a multicast group. Without `via`, the kernel chooses the interface. */
export function setMembership(fd: number, join: boolean, group: string, via?: string): void {
  const address = checkIp('group', group);
  const local = checkIp('via', via ?? (address.family === 'IPv4' ? '0.0.0.0' : '::'));
  const first = writeAddress(address, 'setsockopt', new Int32Array(ADDRESS_WORDS));
  const result = addon.socketSetMembership(fd, join, first, writeAddress(local, 'setsockopt'));
  check(result, 'setsockopt', { host: group });
}

/** Chooses the interface that multicast datagrams leave by. */
export function setMulticastInterface(fd: number, via: string): void {
  const local = writeAddress(checkIp('via', via), 'setsockopt');
  check(addon.socketSetMulticastInterface(fd, local), 'setsockopt', { host: via });
}
