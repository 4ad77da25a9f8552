import { isIP } from 'node:net';
import { addon } from '../native/addon.js';
import { check } from '../native/system-error.js';
import type { Address, SocketAddress } from '../pipeline/address.js';
import { checkInteger, checkString, invalidType, outOfRange } from '../util/checks.js';

/** Address families, as native/socket_address.h numbers them. */
export const FAMILY = { Unix: 1, IPv4: 4, IPv6: 6 } as const;

/** The size of the addon's `SocketAddress`, in 32-bit words. */
export const ADDRESS_WORDS = addon.addressWords();
/** Where it keeps the length of the kernel's address. */
export const LENGTH_WORD = 2;
const FAMILY_WORD = 0;
const PORT_WORD = 1;
/** `sin_addr`, on both systems. */
const IPV4_WORD = 5;

/** Room for one address on its way to or from the addon. Read it before any other code runs. */
export const slot = new Int32Array(ADDRESS_WORDS);

// Peers come in runs, and behind a balancer there are few of them.
let lastIpv4 = 0;
let lastIpv4Text = '0.0.0.0';

/** The address that the addon has put in `words`. */
export function readAddress(words: Int32Array = slot): SocketAddress {
  const port = words[PORT_WORD];
  if (words[FAMILY_WORD] === FAMILY.IPv6) {
    return { family: 'IPv6', host: addon.addressText(words), port };
  }
  if (words[FAMILY_WORD] !== FAMILY.IPv4) {
    return { family: 'Unix', host: '', port, path: addon.addressText(words) };
  }
  if (words[IPV4_WORD] !== lastIpv4) {
    lastIpv4 = words[IPV4_WORD];
    lastIpv4Text = addon.addressText(words);
  }
  return { family: 'IPv4', host: lastIpv4Text, port };
}

/** Puts a numeric address or a path in `words`, and returns them. A failure names `syscall`. */
export function writeAddress(
  address: SocketAddress,
  syscall: string,
  words: Int32Array = slot,
): Int32Array {
  const { family, host, port, path } = address;
  check(addon.addressParse(FAMILY[family], path ?? host, port, words), syscall, address);
  return words;
}

/** A socket's own address. */
export function localAddressOf(fd: number): SocketAddress {
  check(addon.socketLocalAddress(fd, slot), 'getsockname');
  return readAddress();
}

/** The address for an IP literal, or undefined for a name. */
export function numericAddress(host: string, port: number): SocketAddress | undefined {
  const version = isIP(host);
  return version === 0 ? undefined : { family: version === 4 ? 'IPv4' : 'IPv6', host, port };
}

/** Whether a socket bound here serves every interface. */
export function isWildcard({ host }: SocketAddress): boolean {
  return host === '0.0.0.0' || host === '::';
}

/** A checked copy of a user's address. It may be a `SocketAddress`, which has both forms' fields. */
export function checkAddress(name: string, address: Address, lowestPort: number): Address {
  if (typeof address !== 'object' || address === null) {
    throw invalidType(name, '{ host, port } or { path }', address);
  }
  const { host, port, path, ...rest } = address as Partial<SocketAddress>;
  const unknown = Object.keys(rest).find((key) => key !== 'family');
  if (unknown !== undefined) {
    throw invalidType(name, `{ host, port } or { path }, without "${unknown}"`, address);
  }
  if (path !== undefined) {
    if (host || port) throw invalidType(name, 'either { host, port } or { path }', address);
    if (checkString(`${name}.path`, path) === '') throw outOfRange(`${name}.path`, 'a path', path);
    return { path };
  }
  const checked = { port: checkInteger(`${name}.port`, port, lowestPort, 65535) };
  if (host === undefined) return checked;
  if (checkString(`${name}.host`, host) === '' || host.includes('\0')) {
    throw outOfRange(`${name}.host`, 'a name or an IP address', host);
  }
  return { host, ...checked };
}
