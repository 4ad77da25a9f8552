import { types } from 'node:util';

/** A value on its way through a `MessagePort`, which would turn Buffers into plain Uint8Arrays. */
export interface PortValue {
  readonly value: unknown;
  /** The Uint8Arrays in `value` that were Buffers. Cloning keeps their identity. */
  readonly buffers: Uint8Array[];
  /** What moves instead of being copied. */
  readonly transfer: object[];
}

function isRecord(value: object): boolean {
  // Node's own cloneable classes have a tag, or nothing enumerable.
  const tag = Object.prototype.toString.call(value);
  return tag === '[object Object]' && Object.keys(value).length > 0;
}

/**
 * Readies a value for a port. A port would copy all the memory behind a Buffer, which is often a
 * slab of other connections' bytes, so each is replaced by a copy of its view alone.
 */
export function packForPort(root: unknown, transfer: readonly object[]): PortValue {
  const buffers: Uint8Array[] = [];
  const copies = new Map<object, unknown>(transfer.map((moved) => [moved, moved]));
  const moving = new Set(transfer);

  function remember<T>(original: object, copy: T): T {
    copies.set(original, copy);
    return copy;
  }

  function visit(value: unknown): unknown {
    if (typeof value !== 'object' || value === null) return value;
    if (copies.has(value)) return copies.get(value);
    if (Buffer.isBuffer(value)) {
      const inPlace = moving.has(value.buffer) || types.isSharedArrayBuffer(value.buffer);
      buffers.push(remember(value, inPlace ? value : new Uint8Array(value)));
    } else if (types.isMap(value)) {
      const map = remember(value, new Map());
      for (const [key, item] of value) map.set(visit(key), visit(item));
    } else if (types.isSet(value)) {
      const set = remember(value, new Set());
      for (const item of value) set.add(visit(item));
    } else if (Array.isArray(value) || isRecord(value)) {
      const copy = remember(value, Array.isArray(value) ? new Array(value.length) : {});
      for (const [key, item] of Object.entries(value)) {
        // Assigning would give a key called __proto__ a meaning.
        Object.defineProperty(copy, key, { value: visit(item), enumerable: true });
      }
    }
    return copies.get(value) ?? value;
  }

  return { value: visit(root), buffers, transfer: [...transfer] };
}

/** The value as it was sent, with its Buffers. */
export function unpackFromPort({ value, buffers }: PortValue): unknown {
  for (const bytes of buffers) Object.setPrototypeOf(bytes, Buffer.prototype as object);
  return value;
}
