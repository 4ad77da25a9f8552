import { checkInteger } from '../util/checks.js';

/** The default limit of a binary frame or a JSON value. */
export const DEFAULT_MAX_FRAME_LENGTH = 1024 * 1024;
/** The default limit of a line, or of any other delimited frame. */
export const DEFAULT_MAX_LINE_LENGTH = 64 * 1024;
/** The highest limit that can be set: a frame must fit in one Buffer. */
export const LARGEST_LIMIT = 2 ** 31 - 1;

/** Returns `value` if it can be a decoder's size limit. */
export function checkLimit(name: string, value: unknown): number {
  return checkInteger(name, value, 1, LARGEST_LIMIT);
}
