import { constants } from 'node:os';
import { getSystemErrorMap } from 'node:util';
import { escapeText } from '../util/escape.js';

type ErrnoName = keyof typeof constants.errno;

/** This system's error numbers, negative as the addon returns them. */
export const Errno = Object.fromEntries(
  Object.entries(constants.errno).map(([name, value]) => [name, -value]),
) as Readonly<Record<ErrnoName, number>>;

/** A failed system call, shaped like Node's own. */
export interface SystemError extends Error {
  /** The error's name, such as `ECONNREFUSED`. */
  code: string;
  /** The error's number, negative. */
  errno: number;
  /** The operation that failed. */
  syscall: string;
  /** The host or path that it concerned, if any. */
  address?: string;
  /** The port that it concerned, if any. */
  port?: number;
}

interface Place {
  readonly host?: string;
  readonly port?: number;
  readonly path?: string;
}

const descriptions = getSystemErrorMap();

function describe(errno: number): [code: string, text: string] {
  const known = descriptions.get(errno);
  if (known !== undefined) return known;
  const code = Object.keys(Errno).find((name) => Errno[name as ErrnoName] === errno);
  return [code ?? 'UNKNOWN', `system error ${-errno}`];
}

/** The error for a negative result of the addon. */
export function systemError(errno: number, syscall: string, place?: Place): SystemError {
  const [code, text] = describe(errno);
  const address = place?.path ?? place?.host;
  const port = place?.path === undefined ? place?.port : undefined;
  let message = `${syscall} ${code}: ${text}`;
  if (address !== undefined) message += ` ${escapeText(address)}`;
  if (port !== undefined) message += `:${port}`;

  const error = new Error(message) as SystemError;
  error.code = code;
  error.errno = errno;
  error.syscall = syscall;
  if (address !== undefined) error.address = address;
  if (port !== undefined) error.port = port;
  return error;
}

/**
 * `systemError` for what peers cause all day. It has no stack, which would show only the loop and
 * cost more than the rest of a short connection's JavaScript.
 */
export function transferError(errno: number, syscall: string): SystemError {
  const limit = Error.stackTraceLimit;
  // Reflect, since assigning throws under --frozen-intrinsics.
  Reflect.set(Error, 'stackTraceLimit', 0);
  const error = systemError(errno, syscall);
  Reflect.set(Error, 'stackTraceLimit', limit);
  return error;
}

/** Returns a result of the addon, or throws it if it is an error. */
export function check(result: number, syscall: string, place?: Place): number {
  if (result < 0) throw systemError(result, syscall, place);
  return result;
}
