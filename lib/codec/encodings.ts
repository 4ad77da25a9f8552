import { checkString, outOfRange } from '../util/checks.js';

/** The names that `Buffer` uses and `TextDecoder` does not know, and those that need no look-up. */
const ALIASES = new Map([
  ['utf-8', 'utf-8'],
  ['utf16le', 'utf-16le'],
  ['utf16be', 'utf-16be'],
  ['ucs2', 'utf-16le'],
]);
const MULTI_BYTE = /^(big5|euc-|gb|iso-2022|shift_jis)/;

/** The standard name of the encoding that `label` stands for. */
export function checkEncoding(label: unknown): string {
  const lowerCase = checkString('encoding', label).toLowerCase();
  try {
    return ALIASES.get(lowerCase) ?? new TextDecoder(lowerCase).encoding;
  } catch {
    throw outOfRange('encoding', 'an encoding that TextDecoder knows', label);
  }
}

/** Whether `encoding` is UTF-16, of either byte order. */
export function isUtf16(encoding: string): boolean {
  return encoding === 'utf-16le' || encoding === 'utf-16be';
}

/** Whether `encoding` is a legacy one with characters of several bytes. */
export function isLegacyMultiByte(encoding: string): boolean {
  return MULTI_BYTE.test(encoding);
}

/** How a decoder reads its `encoding` option. */
export interface InputEncoding {
  /** The encoding of text that has no byte-order mark. */
  readonly encoding: string;
  /** Whether a UTF-16 byte-order mark overrides it. */
  readonly detects: boolean;
}

/** Like `checkEncoding`, for a decoder, which also takes `'auto'`. */
export function checkInputEncoding(label: unknown): InputEncoding {
  if (label === 'auto') return { encoding: 'utf-8', detects: true };
  const encoding = checkEncoding(label);
  return { encoding, detects: isUtf16(encoding) };
}

/**
 * The encoding of the text that starts at `bytes[start]`: what a UTF-16 byte-order mark says, or
 * else `unmarked`. Undefined if it takes another byte to tell.
 */
export function detectEncoding(bytes: Buffer, start: number, unmarked: string): string | undefined {
  const first = bytes[start];
  if (bytes.length - start < 2) return first < 0xfe ? unmarked : undefined;
  const mark = (first << 8) | bytes[start + 1];
  if (mark === 0xfffe) return 'utf-16le';
  return mark === 0xfeff ? 'utf-16be' : unmarked;
}

/** How many bytes at the end of `bytes` start a UTF-8 or UTF-16 character without finishing it. */
export function unfinishedBytes(bytes: Buffer, encoding: string): number {
  const { length } = bytes;
  if (encoding === 'utf-8') {
    for (let count = 1; count <= 3 && count <= length; count++) {
      const byte = bytes[length - count];
      if (byte < 0x80) return 0;
      if (byte >= 0xc0) return count < (byte >= 0xf0 ? 4 : byte >= 0xe0 ? 3 : 2) ? count : 0;
    }
    return 0;
  }
  if (!isUtf16(encoding)) return 0;
  const odd = length % 2;
  if (length < 2) return odd;
  const high = bytes[length - odd - (encoding === 'utf-16le' ? 1 : 2)];
  return high >= 0xd8 && high <= 0xdb ? odd + 2 : odd;
}
