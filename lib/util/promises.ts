/** A promise together with the functions that settle it. */
export interface Deferred<T> {
  readonly promise: Promise<T>;
  readonly resolve: (value: T) => void;
  readonly reject: (error: Error) => void;
}

/** Does nothing. */
export function noop(): void {}

/** Marks `promise` as handled, so that ignoring it never raises `unhandledRejection`. */
export function ignorable<T>(promise: Promise<T>): Promise<T> {
  promise.catch(noop);
  return promise;
}

/** Makes a promise that is settled from outside. */
export function deferred<T = void>(): Deferred<T> {
  let resolve!: (value: T) => void;
  let reject!: (error: Error) => void;
  const promise = new Promise<T>((onValue, onError) => {
    resolve = onValue;
    reject = onError;
  });
  return { promise, resolve, reject };
}

/** Like `deferred`, for a promise that its receiver may ignore. */
export function ignorableDeferred<T = void>(): Deferred<T> {
  const result = deferred<T>();
  void ignorable(result.promise);
  return result;
}

/** Whether a callback returned a promise, of any realm or library. */
export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as { then?: unknown } | null | undefined)?.then === 'function';
}
