/** Netty's estimate of what a queued write costs, so that empty and tiny ones count too. */
export const ENTRY_OVERHEAD = 96;
