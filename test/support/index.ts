export { onCleanup } from './cleanup';
export * from './descriptors';
export * from './events';
export * from './loops';
export * from './programs';
export * from './sockets';
