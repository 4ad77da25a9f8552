import type { HandlerContext } from './handler-context.js';

/**
 * Decoders that were removed in the middle of a read, and will hand on their leftover bytes when
 * it ends. No pipeline lists them any more, but STARTTLS must still reach those bytes.
 */
export const leavingDecoders = new Set<HandlerContext>();
