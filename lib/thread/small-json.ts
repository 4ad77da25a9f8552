/** Past these, `v8.serialize` has earned back the microseconds that it takes to start. */
const MOST_VALUES = 64;
const LONGEST_STRING = 512;

interface Walk {
  valuesLeft: number;
  readonly seen: object[];
}

function fits(value: unknown, walk: Walk): boolean {
  if (--walk.valuesLeft < 0) return false;
  if (typeof value === 'string') return value.length <= LONGEST_STRING;
  if (typeof value === 'number') return Number.isFinite(value) && !Object.is(value, -0);
  if (typeof value === 'boolean' || value === null) return true;
  if (typeof value !== 'object') return false;
  // A clone keeps two references to one object, and JSON makes two objects.
  if (walk.seen.includes(value) || 'toJSON' in value) return false;
  walk.seen.push(value);

  const prototype: unknown = Object.getPrototypeOf(value);
  if (prototype === Object.prototype) {
    for (const key in value) if (!fits((value as Record<string, unknown>)[key], walk)) return false;
    return true;
  }
  if (prototype !== Array.prototype) return false;
  // A hole reads as undefined, so after this any further key is not an index.
  for (const item of value as unknown[]) if (!fits(item, walk)) return false;
  return Object.keys(value).length === (value as unknown[]).length;
}

/** Whether `value` is small, and comes back from JSON exactly as from a structured clone. */
export function isSmallJson(value: unknown): boolean {
  return fits(value, { valuesLeft: MOST_VALUES, seen: [] });
}
