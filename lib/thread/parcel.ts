import { types } from 'node:util';
import { DefaultDeserializer, DefaultSerializer } from 'node:v8';
import type { Transferable } from 'node:worker_threads';
import { copyOf } from '../buffer/slab.js';
import { packForPort, type PortValue } from './port-value.js';
import { isSmallJson } from './small-json.js';

/** How a value crosses to another thread. */
export const enum Encoding {
  Nothing,
  Buffer,
  Text,
  Json,
  Serialized,
  /** The value goes by `MessagePort`, and the mailbox only keeps its place in line. */
  Port,
}

/** A value that is ready to be sent. */
export interface Parcel {
  readonly encoding: Encoding;
  readonly body: Buffer;
  readonly portValue?: PortValue;
}

/** The parcel of a letter that says nothing more. */
export const NOTHING: Parcel = { encoding: Encoding.Nothing, body: Buffer.alloc(0) };

const VALUES_SEARCHED = 64;
const LONE_SURROGATE = /\p{Surrogate}/u;
const NEEDS_PORT = new Error('v8.serialize cannot carry this value');

// Node documents these hooks, but its types leave them out.
interface HostObjectHooks {
  _writeHostObject: (this: unknown, value: object) => void;
  _readHostObject: (this: unknown) => ArrayBufferView;
}
const { _writeHostObject: writeView } = DefaultSerializer.prototype as unknown as HostObjectHooks;
const { _readHostObject: readView } = DefaultDeserializer.prototype as unknown as HostObjectHooks;

class Serializer extends DefaultSerializer {
  /** The default would copy a view of shared memory without a word. */
  _writeHostObject(value: object): void {
    if (!ArrayBuffer.isView(value) || types.isSharedArrayBuffer(value.buffer)) throw NEEDS_PORT;
    writeView.call(this, value);
  }

  _getSharedArrayBufferId(): never {
    throw NEEDS_PORT;
  }

  _getDataCloneError(message: string): Error {
    return Object.assign(new TypeError(message), { code: 'ERR_DATA_CLONE' });
  }
}

class Deserializer extends DefaultDeserializer {
  /** The default returns views into the message. Only of a Buffer does nobody expect otherwise. */
  _readHostObject(): ArrayBufferView {
    const view = readView.call(this);
    if (Buffer.isBuffer(view)) return view;
    const memory = view.buffer.slice(view.byteOffset, view.byteOffset + view.byteLength);
    return new (view.constructor as new (memory: ArrayBufferLike) => ArrayBufferView)(memory);
  }
}

/** `v8.serialize` leaves one out without a word, and has no hook. Only the first values are seen. */
function holdsWasmModule(root: unknown): boolean {
  const found = [root];
  for (const value of found) {
    if (typeof value !== 'object' || value === null) continue;
    const tag = Object.prototype.toString.call(value);
    if (tag === '[object WebAssembly.Module]') return true;
    if (found.length === VALUES_SEARCHED) continue;
    if (tag !== '[object Object]' && !Array.isArray(value)) continue;
    const items: unknown[] = Array.isArray(value) ? value : Object.values(value);
    found.push(...items.slice(0, VALUES_SEARCHED - found.length));
  }
  return false;
}

function byPort(value: unknown, transfer: readonly object[]): Parcel {
  // Cloning now takes the snapshot and moves what is transferred, however long the parcel waits.
  const options = { transfer: transfer as Transferable[] };
  const portValue = structuredClone(packForPort(value, transfer), options);
  return { encoding: Encoding.Port, body: NOTHING.body, portValue };
}

/** Readies a value for another thread. Throws if it cannot be cloned. A Buffer is not copied yet. */
export function wrap(value: unknown, transfer?: readonly object[]): Parcel {
  if (transfer !== undefined && transfer.length > 0) return byPort(value, transfer);
  if (value === undefined) return NOTHING;
  if (Buffer.isBuffer(value)) return { encoding: Encoding.Buffer, body: value };
  if (typeof value === 'string' && !LONE_SURROGATE.test(value)) {
    return { encoding: Encoding.Text, body: Buffer.from(value) };
  }
  if (isSmallJson(value)) {
    return { encoding: Encoding.Json, body: Buffer.from(JSON.stringify(value)) };
  }
  if (holdsWasmModule(value)) return byPort(value, []);
  try {
    const serializer = new Serializer();
    serializer.writeHeader();
    serializer.writeValue(value);
    return { encoding: Encoding.Serialized, body: serializer.releaseBuffer() };
  } catch (error) {
    if (error !== NEEDS_PORT) throw error;
    return byPort(value, []);
  }
}

/** The value in a body, which may be overwritten afterwards unless `isOwned`. */
export function unwrap(encoding: Encoding, bytes: Buffer, isOwned: boolean): unknown {
  if (encoding === Encoding.Text) return bytes.toString();
  if (encoding === Encoding.Json) return JSON.parse(bytes.toString());
  const body = isOwned ? bytes : copyOf(bytes);
  if (encoding === Encoding.Buffer) return body;
  const deserializer = new Deserializer(body);
  deserializer.readHeader();
  return deserializer.readValue();
}
