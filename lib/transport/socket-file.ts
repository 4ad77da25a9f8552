import { lstatSync, unlinkSync } from 'node:fs';
import { resolve } from 'node:path';
import type { SocketAddress } from '../pipeline/address.js';
import { codeOf } from '../util/errors.js';
import { warn } from '../util/warn.js';

function identityOf(path: string): string | undefined {
  const file = lstatSync(path, { bigint: true, throwIfNoEntry: false });
  return file?.isSocket() ? `${file.dev}:${file.ino}` : undefined;
}

/**
 * Call it right after `bind`. Returns what removes the socket's file, if it has one, unless
 * something else has taken its place by then.
 */
export function claimSocketFile({ path }: SocketAddress): (() => void) | undefined {
  if (!path || path.startsWith('\0')) return undefined;
  const absolute = resolve(path);
  const identity = identityOf(absolute);
  return () => {
    try {
      if (identity !== undefined && identityOf(absolute) === identity) unlinkSync(absolute);
    } catch (error) {
      if (codeOf(error) !== 'ENOENT') warn('NIOLOOP_SOCKET_FILE', 'A socket file is left', error);
    }
  };
}
