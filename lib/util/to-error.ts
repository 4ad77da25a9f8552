import { inspect, types } from 'node:util';

/** JavaScript can throw anything; the library passes on errors only. */
export function toError(thrown: unknown): Error {
  if (thrown instanceof Error || types.isNativeError(thrown)) return thrown;
  return new Error(`A value that is not an Error was thrown: ${inspect(thrown)}`, {
    cause: thrown,
  });
}
