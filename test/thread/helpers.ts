import type net from 'node:net';
import path from 'node:path';
import { createInterface } from 'node:readline';
import {
  type Address,
  type GroupOptions,
  NioEventLoopGroup,
  ServerBootstrap,
  type ServerBootstrapOptions,
} from 'nioloop';
import { ThreadPool, type ThreadPoolOptions } from 'nioloop/concurrent';
import { LOOPBACK, netConnect, onCleanup, until } from '../support';

export const fixture = (name: string) => path.join(__dirname, 'fixtures', name);
export const TASKS = fixture('tasks.js');

export const task = (name: string, data?: unknown) => ({ module: TASKS, export: name, data });

export const initialiser = (name: string, data?: unknown) => ({
  module: fixture('channels.js'),
  export: name,
  data,
});

export const range = (length: number) => Array.from({ length }, (_, index) => index);

export const sharedWords = (count = 1) => new Int32Array(new SharedArrayBuffer(4 * count));

/** The error of a promise that has to reject. */
export const failure = (promise: Promise<unknown>) =>
  promise.then(
    (value) => Promise.reject(new Error(`It resolved to ${value}`)),
    (error) => error,
  );

/** A group that ends with the test. */
export function newGroup(threads = 1, options: GroupOptions = {}) {
  const group = new NioEventLoopGroup({ threads, ...options });
  onCleanup(() => group.shutdownGracefully({ timeout: 0 }));
  return group;
}

/** A pool of the tasks' module that ends with the test. */
export function newPool(options: Partial<ThreadPoolOptions> = {}) {
  const pool = new ThreadPool({ module: TASKS, maxThreads: 1, ...options });
  onCleanup(() => pool.shutdownNow({ timeout: 0 }));
  return pool;
}

/** Holds the threads that call the task `block` with its `words`, at most until the test ends. */
export function newGate() {
  const words = sharedWords(2);
  const open = () => void (Atomics.store(words, 0, 1), Atomics.notify(words, 0));
  onCleanup(open);
  const arrived = () => Atomics.load(words, 1);
  return { words, open, arrived, reached: (count = 1) => until(() => arrived() >= count) };
}

/** Waits without giving this thread's event loop a turn. */
export function blockUntil(condition: () => unknown) {
  const deadline = performance.now() + 20_000;
  while (!condition()) {
    if (performance.now() > deadline) throw new Error(`Never true: ${condition}`);
    Atomics.wait(sharedWords(), 0, 0, 1);
  }
}

/** A server that ends with its group. */
export async function serveOn(
  group: NioEventLoopGroup,
  initChannel: ServerBootstrapOptions['initChannel'],
  options: Partial<ServerBootstrapOptions> = {},
  at: Address = LOOPBACK,
) {
  const server = await new ServerBootstrap({ group, initChannel, ...options }).bind(at);
  const address: Address = 'path' in at ? at : { ...at, port: server.localAddress.port };
  return { server, address };
}

/** A client that talks in lines. `next` gives undefined once the connection has closed. */
export async function lineClient(address: Address) {
  const socket: net.Socket = await netConnect(address);
  const reader = createInterface(socket).on('error', () => {});
  const lines = reader[Symbol.asyncIterator]();
  socket.on('close', () => reader.close());
  const next = (): Promise<string> =>
    lines.next().then(
      ({ value }) => value,
      () => undefined,
    );
  return { socket, next, ask: (line: string) => (socket.write(`${line}\n`), next()) };
}
