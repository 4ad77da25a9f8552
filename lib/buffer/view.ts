type ViewConstructor = new (memory: ArrayBufferLike, offset: number, length: number) => Buffer;

// The class behind every Buffer. Calling it directly skips the argument checks of `Buffer.from`
// and the `.buffer` look-up of `subarray`, which together cost more than the view itself.
const species = (Buffer as unknown as { [Symbol.species]?: ViewConstructor })[Symbol.species];

// V8 looks a Buffer's methods up anew on every call, so hot paths hold them.
const TYPED_ARRAY = Object.getPrototypeOf(Uint8Array.prototype) as object;
const set = Reflect.get(TYPED_ARRAY, 'set') as Uint8Array['set'];
const { get: kindOf } = Object.getOwnPropertyDescriptor(TYPED_ARRAY, Symbol.toStringTag) as {
  get: (this: unknown) => string | undefined;
};

/** A Buffer over `length` bytes of `memory`, without a copy. Hot paths cache `memory`. */
export const view: (memory: ArrayBufferLike, offset: number, length: number) => Buffer =
  species === undefined
    ? (memory, offset, length) => Buffer.from(memory, offset, length)
    : (memory, offset, length) => new species(memory, offset, length);

/** Whether `message` is a Buffer or any other Uint8Array, of any realm. */
export function isBytes(message: unknown): message is Uint8Array {
  // A Proxy passes `instanceof`, and the addon would throw in the middle of a batch.
  return kindOf.call(message) === 'Uint8Array';
}

/** `target.set(source, offset)`. */
export function setBytes(target: Uint8Array, source: Uint8Array, offset: number): void {
  set.call(target, source, offset);
}

/** The same bytes as a Buffer, without a copy. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : view(bytes.buffer, bytes.byteOffset, bytes.length);
}
