import { checkInteger, outOfRange } from '../util/checks.js';

/** The descriptor has bytes, an end of input or an error to read. */
export const OP_READ = 1;
/** The descriptor has room for a write, or an error to report. */
export const OP_WRITE = 4;
/** A non-blocking connect has finished, either way. Once reported, it leaves the interest set. */
export const OP_CONNECT = 8;
/** The listener has a connection to accept. */
export const OP_ACCEPT = 16;
/** The socket is dead. Only the library's own channels ask for it. */
export const OP_HANGUP = 32;

const PUBLIC_OPS = OP_READ | OP_WRITE | OP_CONNECT | OP_ACCEPT;

/** Returns `ops` if it is a user's interest set. */
export function checkOps(name: string, ops: number): number {
  if ((checkInteger(name, ops, 0, PUBLIC_OPS) & ~PUBLIC_OPS) === 0) return ops;
  throw outOfRange(name, 'made of OP_READ, OP_WRITE, OP_CONNECT and OP_ACCEPT', ops);
}
