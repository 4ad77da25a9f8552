import { addon } from '../native/addon.js';
import { check } from '../native/system-error.js';
import type { SocketAddress } from '../pipeline/address.js';
import { localAddressOf } from './address-slot.js';
import type { ServerConfig, SocketConfig } from './channel-config.js';
import type { Listener } from './nio-server-channel.js';
import { openSocket } from './open-socket.js';
import { claimSocketFile } from './socket-file.js';

/** Opens a listening socket. It carries the children's `noDelay`, which Linux passes on to them. */
export function listen(local: SocketAddress, config: ServerConfig, child: SocketConfig): Listener {
  const settings = [...config.settings, child.noDelay];
  return openSocket({ family: local.family, settings, bindTo: local }, (fd) => {
    const removeFile = claimSocketFile(local);
    try {
      check(addon.socketListen(fd, config.backlog), 'listen', local);
      config.fastOpen?.(fd, local.family);
      return { fd, address: localAddressOf(fd), removeFile };
    } catch (error) {
      removeFile?.();
      throw error;
    }
  });
}

/** Takes a port for listeners that will share it. The socket does not listen, so it gets no connection. */
export function reservePort(local: SocketAddress, { settings }: ServerConfig): Listener {
  const plan = { family: local.family, settings, bindTo: local };
  return openSocket(plan, (fd) => ({ fd, address: localAddressOf(fd) }));
}

/** Closes a listener that no channel has taken. */
export function discard({ fd, removeFile }: Listener): void {
  addon.socketClose(fd);
  removeFile?.();
}

/** Takes charge of a socket that already listens. Its file, if it has one, is its maker's. */
export function adoptListener(fd: number): Listener {
  check(addon.socketAdoptListener(fd), 'listen');
  try {
    return { fd, address: localAddressOf(fd) };
  } catch (error) {
    addon.socketClose(fd);
    throw error;
  }
}
