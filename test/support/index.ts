export { onCleanup } from './cleanup';
export * from './events';
export * from './loops';
export * from './programs';
export * from './sockets';
