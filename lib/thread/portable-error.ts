import { types } from 'node:util';
import * as own from '../util/errors.js';
import { toError } from '../util/to-error.js';
import { wrap } from './parcel.js';

/** An error as plain data. Structured cloning would lose its name, its `code` and its other fields. */
export interface PortableError {
  readonly name: string;
  readonly message: string;
  readonly stack: string | undefined;
  readonly fields: Record<string, unknown>;
  readonly cause?: PortableError;
}

const LONGEST_CAUSE_CHAIN = 8;

const CLASSES = new Map<string, { prototype: object }>([
  ...Object.entries({ TypeError, RangeError, SyntaxError, ReferenceError, URIError, EvalError }),
  ...Object.entries(own).filter(([name]) => name.endsWith('Error')),
] as [string, { prototype: object }][]);

function isCloneable(value: unknown): boolean {
  try {
    wrap(value);
    return true;
  } catch {
    return false;
  }
}

function describe(error: Error, depth: number): PortableError {
  const { cause } = error;
  const chained = types.isNativeError(cause) && depth < LONGEST_CAUSE_CHAIN;
  const entries = Object.entries({ ...error, code: own.codeOf(error), ...(!chained && { cause }) });
  return {
    name: String(error.name),
    message: String(error.message),
    stack: typeof error.stack === 'string' ? error.stack : undefined,
    fields: Object.fromEntries(entries.filter(([, v]) => v !== undefined && isCloneable(v))),
    ...(chained && { cause: packError(cause, depth + 1) }),
  };
}

/** Whatever was thrown, ready for another thread. Fields that cannot be cloned are left out. */
export function packError(thrown: unknown, depth: number = 1): PortableError {
  try {
    return describe(toError(thrown), depth);
  } catch {
    // A getter has thrown, and the other thread still waits for its answer.
    return describe(new Error('An error was thrown that cannot be read'), depth);
  }
}

/** The error again, of its own class if that is a standard one or the library's. */
export function unpackError({ name, message, stack, fields, cause }: PortableError): Error {
  const error = new Error(message, cause && { cause: unpackError(cause) });
  Object.setPrototypeOf(error, (CLASSES.get(name) ?? Error).prototype);
  if (error.name !== name) error.name = name;
  error.stack = stack;
  return Object.assign(error, fields);
}
