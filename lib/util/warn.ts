import { now } from './clock.js';
import { escapeText } from './escape.js';
import { toError } from './to-error.js';

const WINDOW = 10_000;
const WARNINGS_PER_WINDOW = 5;

interface Allowance {
  since: number;
  emitted: number;
  suppressed: number;
}

const allowances = new Map<string, Allowance>();

function framesOf(error: Error): string | undefined {
  const stack = String(error.stack);
  const message = String(error.message);
  // The message may hold a peer's text, so only the frames after it are printed as they are.
  const frames = stack.slice(stack.indexOf(message) + message.length).split('\n');
  const detail = frames.filter((line) => line.startsWith('    at ')).map(escapeText);
  return detail.length > 0 ? detail.join('\n') : undefined;
}

/**
 * Emits a `NioloopWarning` on the process. A peer can provoke most warnings, so each `code` gets
 * five in ten seconds, and the next one says how many were dropped.
 */
export function warn(code: string, message: string, cause?: unknown): void {
  const time = now();
  let allowance = allowances.get(code);
  if (allowance === undefined || time - allowance.since >= WINDOW) {
    allowance = { since: time, emitted: 0, suppressed: allowance?.suppressed ?? 0 };
    allowances.set(code, allowance);
  }
  if (allowance.emitted === WARNINGS_PER_WINDOW) {
    allowance.suppressed++;
    return;
  }
  const error = cause === undefined ? undefined : toError(cause);
  let text = error === undefined ? message : `${message}: ${String(error.message)}`;
  if (allowance.suppressed > 0) text += ` (${allowance.suppressed} like it were not shown)`;
  allowance.emitted++;
  allowance.suppressed = 0;
  process.emitWarning(escapeText(text), {
    type: 'NioloopWarning',
    code,
    detail: error && framesOf(error),
  });
}
