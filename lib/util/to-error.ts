import { types } from 'node:util';
import { show } from './checks.js';

/** Looking at a thrown value can throw too, and by then nothing is left to catch it. */
function isPrintableError(thrown: unknown): thrown is Error {
  try {
    if (!(thrown instanceof Error || types.isNativeError(thrown))) return false;
    return typeof `${thrown.message}` === 'string';
  } catch {
    return false;
  }
}

/** JavaScript can throw anything; the library passes on errors only. */
export function toError(thrown: unknown): Error {
  if (isPrintableError(thrown)) return thrown;
  return new Error(`A value that is not an Error was thrown: ${show(thrown)}`, { cause: thrown });
}
