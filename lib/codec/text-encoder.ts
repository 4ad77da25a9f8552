import { allocate } from '../buffer/slab.js';
import { outOfRange } from '../util/checks.js';
import { checkEncoding, isLegacyMultiByte } from './encodings.js';
import { EncoderError } from './errors.js';

/** Turns text into bytes, or throws an `EncoderError`. */
export type Encode = (text: string) => Buffer;

const encoders = new Map<string, Encode>([
  ['utf-8', (text) => Buffer.from(text)],
  ['utf-16le', (text) => Buffer.from(text, 'utf16le')],
  ['utf-16be', (text) => Buffer.from(text, 'utf16le').swap16()],
]);

/**
 * Inverts `TextDecoder`'s table. `Buffer.from(text, 'latin1')` will not do: it keeps a character's
 * low byte, which makes a line feed of U+010A.
 */
function singleByteEncoder(encoding: string): Encode {
  const everyByte = Uint8Array.from({ length: 256 }, (_, byte) => byte);
  const characters = new TextDecoder(encoding).decode(everyByte, { stream: true });
  const table = new Map(Array.from(everyByte, (byte) => [characters.charCodeAt(byte), byte]));
  table.delete(0xfffd);
  return (text) => {
    const bytes = allocate(text.length);
    for (let index = 0; index < text.length; index++) {
      const byte = table.get(text.charCodeAt(index));
      if (byte === undefined) {
        const code = text.codePointAt(index)!.toString(16).toUpperCase().padStart(4, '0');
        throw new EncoderError(`U+${code}, at index ${index}, cannot be written in ${encoding}`);
      }
      bytes[index] = byte;
    }
    return bytes;
  };
}

/** The encoder for an `encoding` option. */
export function encoderFor(label: unknown): Encode {
  const encoding = checkEncoding(label);
  if (isLegacyMultiByte(encoding)) {
    throw outOfRange('encoding', 'UTF-8, UTF-16 or a single-byte encoding', label);
  }
  let encode = encoders.get(encoding);
  if (encode === undefined) encoders.set(encoding, (encode = singleByteEncoder(encoding)));
  return encode;
}
