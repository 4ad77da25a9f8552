import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { setTimeout as pause } from 'node:timers/promises';
import { onCleanup } from './cleanup';

/** A promise with its `resolve`. */
export function signal<T = void>() {
  let resolve!: (value: T) => void;
  const promise = new Promise<T>((fulfil) => (resolve = fulfil));
  return Object.assign(promise, { resolve });
}

/** Waits for a state that no event announces. */
export async function until(condition: () => unknown) {
  const deadline = performance.now() + 20_000;
  while (!(await condition())) {
    if (performance.now() > deadline) throw new Error(`Never true: ${condition}`);
    await pause(1);
  }
}

/** The process warnings of the current test, which are then not printed. */
export function captureWarnings() {
  const warnings: { code: string; message: string }[] = [];
  const spy = jest.spyOn(process, 'emitWarning').mockImplementation((message, options) => {
    warnings.push({ code: (options as { code: string })?.code, message: String(message) });
  });
  onCleanup(() => spy.mockRestore());
  return warnings;
}

/** What a diagnostics channel publishes during the current test. */
export function capturePublished<T = Record<string, unknown>>(name: string) {
  const messages: T[] = [];
  const listener = (message: unknown) => void messages.push(message as T);
  subscribe(name, listener);
  onCleanup(() => unsubscribe(name, listener));
  return messages;
}
