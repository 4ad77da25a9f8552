import { inspect } from 'node:util';

/** A short, escaped rendering of any value, for error messages. */
export function show(value: unknown): string {
  try {
    return inspect(value, { depth: 0, maxStringLength: 60, maxArrayLength: 4, breakLength: 200 });
  } catch {
    return 'an object that cannot be inspected';
  }
}

/** The `TypeError` for an argument that is not what `expected` describes. */
export function invalidType(name: string, expected: string, value: unknown): TypeError {
  const error = new TypeError(`${name} must be ${expected}, but is ${show(value)}`);
  return Object.assign(error, { code: 'ERR_INVALID_ARG_TYPE' });
}

/** The `RangeError` for an argument of the right type and the wrong value. */
export function outOfRange(name: string, expected: string, value: unknown): RangeError {
  const error = new RangeError(`${name} must be ${expected}, but is ${show(value)}`);
  return Object.assign(error, { code: 'ERR_OUT_OF_RANGE' });
}

/** Returns `value` if it is a number from `min` to `max`. NaN never is. */
export function checkNumber(
  name: string,
  value: unknown,
  min: number = 0,
  max: number = Infinity,
): number {
  if (typeof value !== 'number') throw invalidType(name, 'a number', value);
  if (value >= min && value <= max) return value;
  throw outOfRange(name, `a number from ${min} to ${max}`, value);
}

/** Returns `value` if it is an integer from `min` to `max`. A `max` of Infinity admits Infinity. */
export function checkInteger(
  name: string,
  value: unknown,
  min: number = 0,
  max: number = Number.MAX_SAFE_INTEGER,
): number {
  if (typeof value !== 'number') throw invalidType(name, 'a number', value);
  if (Math.floor(value) === value && value >= min && value <= max) return value;
  throw outOfRange(name, `an integer from ${min} to ${max}`, value);
}

/** Returns `value` if it is a boolean. */
export function checkBoolean(name: string, value: unknown): boolean {
  if (typeof value !== 'boolean') throw invalidType(name, 'a boolean', value);
  return value;
}

/** Returns `value` if it is a string. */
export function checkString(name: string, value: unknown): string {
  if (typeof value !== 'string') throw invalidType(name, 'a string', value);
  return value;
}

/** Returns `value` if it is a function. */
export function checkFunction<T>(name: string, value: T): NonNullable<T> {
  if (typeof value !== 'function') throw invalidType(name, 'a function', value);
  return value;
}

/** Returns `value` if it is one of `choices`. */
export function checkOneOf<T>(name: string, value: unknown, choices: readonly T[]): T {
  if (choices.includes(value as T)) return value as T;
  const expected = `one of ${choices.map(show).join(', ')}`;
  const rightType = typeof value === typeof choices[0];
  throw rightType ? outOfRange(name, expected, value) : invalidType(name, expected, value);
}

/** Returns `value` if it is an `AbortSignal` or undefined. */
export function checkSignal(name: string, value: unknown): AbortSignal | undefined {
  if (value === undefined) return undefined;
  if (typeof value === 'object' && value !== null && 'aborted' in value) {
    return value as AbortSignal;
  }
  throw invalidType(name, 'an AbortSignal', value);
}

/** Returns `options` if it is an object with no key outside `known`: a typo must not pass. */
export function checkOptions<T extends object>(
  name: string,
  options: T,
  known: readonly (keyof T & string)[],
): T {
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw invalidType(name, 'an object', options);
  }
  for (const key of Object.keys(options)) {
    if ((known as readonly string[]).includes(key)) continue;
    const error = new TypeError(`${name} has no option ${show(key)}; it has ${known.join(', ')}`);
    throw Object.assign(error, { code: 'ERR_INVALID_ARG_VALUE' });
  }
  return options;
}
