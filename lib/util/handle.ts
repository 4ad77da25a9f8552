import { invalidType } from './checks.js';
import { NioloopError } from './errors.js';

/** Plain data that names an object to other threads. It survives `postMessage`; treat it as opaque. */
export interface Handle<Kind extends string> {
  /** What it names. */
  readonly kind: Kind;
  /** A random number that is looked up on each use, never a pointer. */
  readonly id: number;
}

/** Returns `handle` if it has the form of a handle of this kind. */
export function checkHandle<T extends Handle<string>>(handle: T, kind: T['kind']): T {
  const given = handle as Partial<Handle<string>> | null | undefined;
  if (given?.kind === kind && Number.isSafeInteger(given.id)) return handle;
  throw invalidType('handle', `the handle of a ${kind}`, handle);
}

/** `ERR_INVALID_HANDLE`, for a handle of the right form that finds nothing. */
export function staleHandle(kind: string): NioloopError {
  return new NioloopError(
    'ERR_INVALID_HANDLE',
    `The handle names no ${kind}: it has been closed, or the handle is made up`,
  );
}
