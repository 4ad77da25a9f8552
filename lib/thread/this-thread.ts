/** What a thread's owner has told it about itself. */
export const thisThread: { group: unknown } = { group: undefined };
