export { OP_ACCEPT, OP_CONNECT, OP_READ, OP_WRITE } from './ops.js';
export type { RebuildEvent } from './rebuild.js';
export type { SelectionKey } from './selection-key.js';
export { Selector } from './selector.js';
export type { SelectorHandle, SelectorOptions, SelectorStats } from './selector.js';
