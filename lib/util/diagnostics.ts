import { channel } from 'node:diagnostics_channel';

/** Every `diagnostics_channel` that the library publishes on. Check `hasSubscribers` first. */
export const diagnostics = {
  accept: channel('nioloop:channel:accept'),
  connect: channel('nioloop:channel:connect'),
  close: channel('nioloop:channel:close'),
  error: channel('nioloop:channel:error'),
  rebuild: channel('nioloop:selector:rebuild'),
  workerExit: channel('nioloop:group:worker-exit'),
};
