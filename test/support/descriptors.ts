import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readSync, writeSync } from 'node:fs';
import type net from 'node:net';
import { onCleanup } from './cleanup';
import { LOOPBACK, netConnect, netServe } from './sockets';

/** The descriptor of one of Node's own sockets or servers. */
export const fdOf = (socket: net.Socket | net.Server) =>
  (socket as unknown as { _handle: { fd: number } })._handle.fd;

/** A connection whose `near` end Node neither reads nor watches, so that a selector can. */
export async function socketPair() {
  const { address, first } = await netServe(() => {}, { pauseOnConnect: true }, LOOPBACK);
  const far = await netConnect(address);
  const near = await first;
  const fd = fdOf(near);
  return {
    near,
    far,
    fd,
    /** Sends to `fd` now, without a turn of Node's loop. */
    send: (text: string) => void writeSync(fdOf(far), text),
    receive() {
      const buffer = Buffer.alloc(1024);
      return buffer.toString('utf8', 0, readSync(fd, buffer));
    },
  };
}

/** A child process that holds a duplicate of `fd` until the test ends. */
export async function holdInChild(fd: number): Promise<ChildProcess> {
  const child = spawn('sleep', ['600'], { stdio: ['ignore', 'ignore', 'ignore', fd] });
  const exited = once(child, 'exit');
  onCleanup(() => (child.kill(), exited));
  await once(child, 'spawn');
  return child;
}

/**
 * The real spin: `register` is given a readable descriptor, which is then closed while a child has a
 * duplicate. epoll keeps the registration, and nothing can name it to remove it.
 */
export async function makeOrphan(register: (fd: number) => { cancel(): void }) {
  const { near, fd, send } = await socketPair();
  await holdInChild(fd);
  const key = register(fd);
  send('!');
  near.destroy();
  key.cancel();
}
