import type { LookupFunction } from 'node:net';
import { addon } from '../native/addon.js';
import { check } from '../native/system-error.js';
import type { Address, SocketAddress } from '../pipeline/address.js';
import { codeOf } from '../util/errors.js';
import { FAMILY, writeAddress } from './address-slot.js';
import { resolveAddress } from './resolve.js';
import type { SocketSetting } from './socket-options.js';

/** How a system without IPv6 refuses its wildcard address. */
const NO_IPV6: readonly unknown[] = ['EAFNOSUPPORT', 'EPROTONOSUPPORT', 'EADDRNOTAVAIL'];

/** What to open. */
export interface SocketPlan {
  readonly family: SocketAddress['family'];
  readonly datagram?: boolean;
  readonly settings: readonly SocketSetting[];
  readonly bindTo?: SocketAddress;
}

/** Opens, configures and binds a socket, and hands it to `use`. If anything throws, it is closed. */
export function openSocket<T>(plan: SocketPlan, use: (fd: number) => T): T {
  const { family, bindTo } = plan;
  const fd = check(addon.socketOpen(FAMILY[family], plan.datagram ?? false), 'socket');
  try {
    for (const setting of plan.settings) setting(fd, family);
    if (bindTo) check(addon.socketBind(fd, writeAddress(bindTo, 'bind')), 'bind', bindTo);
    return use(fd);
  } catch (error) {
    addon.socketClose(fd);
    throw error;
  }
}

/** Calls `bind` with the address to bind. No host means every interface, of both families if it can. */
export async function withBindAddress<T>(
  address: Address,
  lookup: LookupFunction | undefined,
  bind: (local: SocketAddress) => T,
): Promise<T> {
  const [local] = await resolveAddress(address, '::', lookup);
  try {
    return bind(local);
  } catch (error) {
    const anyHost = !('path' in address) && address.host === undefined;
    if (!anyHost || !NO_IPV6.includes(codeOf(error))) throw error;
    return bind({ family: 'IPv4', host: '0.0.0.0', port: local.port });
  }
}

/** What a client may bind to, by its `localAddress` option: it takes one of its own family. */
export async function localAddressesOf(
  address: Address | undefined,
  lookup: LookupFunction | undefined,
): Promise<SocketAddress[] | undefined> {
  if (address === undefined) return undefined;
  const found = await resolveAddress(address, '::', lookup);
  if ('path' in address || address.host !== undefined) return found;
  return [...found, { family: 'IPv4', host: '0.0.0.0', port: address.port }];
}
