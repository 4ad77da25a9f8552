import { once } from 'node:events';
import type net from 'node:net';
import tls from 'node:tls';
import {
  type Address,
  type BootstrapOptions,
  type ServerBootstrapOptions,
  type SocketChannel,
  type TlsClientOptions,
  TlsHandler,
  type TlsServerOptions,
} from 'nioloop';
import { connect, LOOPBACK, onCleanup, serve, signal } from '../support';
import { createAuthority } from './certificates';

export const authority = createAuthority();
afterAll(authority.remove);

export const { ca } = authority;
export const identity = authority.issue('server', 'DNS:localhost,IP:127.0.0.1');

export const withCode = (code: string | RegExp) =>
  expect.objectContaining({ code: expect.stringMatching(code) });

/** Records the first error, and keeps it from the tail. */
export function catchError(channel: SocketChannel, error = signal<Error>()) {
  channel.pipeline.addLast({ exceptionCaught: (_ctx, caught) => error.resolve(caught) });
  return error;
}

/** A nioloop server with TLS in front of whatever `initChannel` adds. */
export async function serveTls(
  initChannel: (channel: SocketChannel) => unknown,
  tlsOptions: TlsServerOptions = {},
  options: Omit<ServerBootstrapOptions, 'initChannel'> = {},
) {
  const handlers: TlsHandler[] = [];
  const server = await serve((channel) => {
    handlers.push(TlsHandler.server({ ...identity, ...tlsOptions }));
    channel.pipeline.addLast(handlers.at(-1)!);
    return initChannel(channel);
  }, options);
  return { ...server, handlers };
}

/** A nioloop client that trusts the test authority. */
export async function connectTls(
  address: Address,
  tlsOptions: TlsClientOptions = {},
  options: BootstrapOptions['options'] = {},
) {
  const handler = TlsHandler.client({ ca, ...tlsOptions });
  const initChannel = (channel: SocketChannel) => channel.pipeline.addLast(handler);
  return { channel: await connect(address, { initChannel, options }), handler };
}

/** A node:tls client that trusts the test authority, once its handshake is over. */
export async function nodeConnect(options: tls.ConnectionOptions & net.SocketConstructorOpts) {
  const socket = tls.connect({ ca, ...options });
  onCleanup(() => socket.destroy());
  await once(
    socket.on('error', () => {}),
    'secureConnect',
  );
  return socket;
}

/** A node:tls server that ends with the test. */
export async function nodeServe(
  onSocket: (socket: tls.TLSSocket) => unknown,
  options: tls.TlsOptions = {},
) {
  const server = tls.createServer({ ...identity, ...options }, (socket) =>
    onSocket(socket.on('error', () => {})),
  );
  server.on('connection', (raw) => onCleanup(() => raw.destroy()));
  onCleanup(() => server.close());
  await once(server.listen(LOOPBACK), 'listening');
  return { ...LOOPBACK, port: (server.address() as net.AddressInfo).port };
}

/** Everything that leaves a channel's pipeline. */
export async function collect(channel: SocketChannel, chunks: Buffer[] = []) {
  for await (const chunk of channel.messages<Buffer>()) chunks.push(chunk);
  return Buffer.concat(chunks);
}
