import dns, { type LookupAddress } from 'node:dns';
import type { LookupFunction } from 'node:net';
import type { Address, SocketAddress } from '../pipeline/address.js';
import { invalidType } from '../util/checks.js';
import { numericAddress } from './address-slot.js';

/** The address as it stands, if it needs no look-up. */
function literalAddress(address: Address): SocketAddress | undefined {
  if ('path' in address) return { family: 'Unix', host: '', port: 0, path: address.path };
  return address.host === undefined ? undefined : numericAddress(address.host, address.port);
}

/** Every address of a name, in the resolver's order. There is at least one. */
export async function lookUp(
  host: string,
  port: number,
  lookup: LookupFunction | undefined,
): Promise<SocketAddress[]> {
  const answer = await new Promise<string | LookupAddress[]>((resolve, reject) => {
    (lookup ?? dns.lookup)(host, { all: true }, (error, found) => {
      if (error) reject(error);
      else resolve(found);
    });
  });
  // A user's function may ignore `all`, and answer with one address.
  const texts = Array.isArray(answer) ? answer.map((entry) => entry?.address) : [answer];
  if (texts.length === 0) {
    const error = new Error(`getaddrinfo ENOTFOUND ${host}`);
    throw Object.assign(error, { code: 'ENOTFOUND', syscall: 'getaddrinfo', hostname: host });
  }
  return texts.map((text) => {
    const address = typeof text === 'string' ? numericAddress(text, port) : undefined;
    if (address === undefined) throw invalidType("lookup's answer", 'an IP address', text);
    return address;
  });
}

/** The addresses that an `Address` stands for. `defaultHost` replaces a missing host. */
export async function resolveAddress(
  address: Address,
  defaultHost: string,
  lookup: LookupFunction | undefined,
): Promise<SocketAddress[]> {
  const full = 'path' in address ? address : { ...address, host: address.host ?? defaultHost };
  const literal = literalAddress(full);
  if (literal !== undefined) return [literal];
  const { host, port } = full as { host: string; port: number };
  return lookUp(host, port, lookup);
}

/** Alternates the families, starting with the resolver's favourite (RFC 8305, section 4). */
export function interleaveFamilies(addresses: readonly SocketAddress[]): SocketAddress[] {
  const favoured = addresses.filter(({ family }) => family === addresses[0].family);
  const others = addresses.filter(({ family }) => family !== addresses[0].family);
  const merged = [];
  for (let i = 0; merged.length < addresses.length; i++) {
    merged.push(...favoured.slice(i, i + 1), ...others.slice(i, i + 1));
  }
  return merged;
}
