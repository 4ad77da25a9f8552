import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import net from 'node:net';
import { tmpdir } from 'node:os';
import path from 'node:path';
import {
  type Address,
  Bootstrap,
  type BootstrapOptions,
  type ChannelHandler,
  ServerBootstrap,
  type ServerBootstrapOptions,
  type SocketChannel,
} from 'nioloop';
import { onCleanup } from './cleanup';
import { signal } from './events';

export const LOOPBACK = { host: '127.0.0.1', port: 0 };

export const echo: ChannelHandler<Buffer> = {
  channelRead: (ctx, message) => ctx.write(message),
  channelReadComplete: (ctx) => ctx.flush(),
};

/** A folder that is removed when the test ends. */
export function scratchFolder() {
  const folder = mkdtempSync(path.join(tmpdir(), 'nioloop-'));
  onCleanup(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** A nioloop server on this thread. It and its connections end with the test. */
export async function serve(
  initChannel: (channel: SocketChannel) => unknown,
  options: Omit<ServerBootstrapOptions, 'initChannel'> = {},
  at: Address = LOOPBACK,
) {
  const channels: SocketChannel[] = [];
  const first = signal<SocketChannel>();
  const server = await new ServerBootstrap({
    ...options,
    initChannel(channel) {
      channels.push(channel);
      first.resolve(channel);
      return initChannel(channel);
    },
  }).bind(at);
  onCleanup(async () => {
    await server.close();
    for (const channel of channels) channel.abort();
    await Promise.all(channels.map((channel) => channel.closed));
  });
  const { host, port, path } = server.localAddress;
  const address: Address = path === undefined ? { host, port } : { path };
  return { server, address, port, channels, first: first as Promise<SocketChannel> };
}

/** A nioloop client that ends with the test. */
export async function connect(address: Address, options: BootstrapOptions = {}) {
  const channel = await new Bootstrap(options).connect(address);
  onCleanup(() => (channel.abort(), channel.closed));
  return channel;
}

/** A node:net client that ends with the test. Its errors are left to whoever listens. */
export async function netConnect(address: Address, options: net.SocketConstructorOpts = {}) {
  const socket = net.connect({ ...address, ...options, noDelay: true } as net.NetConnectOpts);
  onCleanup(() => socket.destroy());
  await once(socket, 'connect');
  return socket.on('error', () => {});
}

/** A node:net server that ends with the test, connections included. */
export async function netServe(
  onSocket: (socket: net.Socket) => unknown = () => {},
  options: net.ServerOpts = {},
  at: Address = LOOPBACK,
) {
  const sockets: net.Socket[] = [];
  const first = signal<net.Socket>();
  const server = net.createServer({ noDelay: true, ...options }, (socket) => {
    sockets.push(socket.on('error', () => {}));
    first.resolve(socket);
    onSocket(socket);
  });
  onCleanup(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  await once(server.listen(at), 'listening');
  const address = 'path' in at ? at : { ...at, port: (server.address() as net.AddressInfo).port };
  return { server, address, sockets, first: first as Promise<net.Socket> };
}

/** Everything up to the peer's FIN. A reset rejects. The socket stays open. */
export function readAll(socket: net.Socket) {
  const chunks: Buffer[] = [];
  socket.on('data', (chunk) => chunks.push(chunk)).resume();
  return once(socket, 'end').then(() => Buffer.concat(chunks));
}

/** The next `count` bytes. */
export function readBytes(socket: net.Socket, count: number) {
  return new Promise<Buffer>((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    const onClose = () => reject(new Error(`Closed after ${size} of ${count} bytes`));
    const onData = (chunk: Buffer) => {
      chunks.push(chunk);
      if ((size += chunk.length) < count) return;
      socket.off('data', onData).off('close', onClose).pause();
      const all = Buffer.concat(chunks);
      if (size > count) socket.unshift(all.subarray(count));
      resolve(all.subarray(0, count));
    };
    socket.on('data', onData).on('close', onClose).resume();
  });
}

/** Sends `text` to an echo server, and returns what comes back. */
export async function roundTrip(socket: net.Socket, text: string) {
  socket.write(text);
  return String(await readBytes(socket, Buffer.byteLength(text)));
}
