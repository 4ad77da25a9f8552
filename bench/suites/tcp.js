const { bun, epoll, libuv, netty, nioloop, nodeNet } = require('../harness/contenders.js');
const { cpuUnderLoad, memoryPerConnection } = require('../harness/methods.js');

const ours = nioloop('nioloop', 'echo');
const peers = [nodeNet('echo'), netty('echo'), bun('echo'), libuv, epoll];

module.exports = [
  {
    name: 'small',
    title: '256 connections, 64 B',
    method: cpuUnderLoad({ connections: 256, size: 64 }),
    contenders: [
      ours,
      nioloop('nioloop-async', 'async'),
      nioloop('nioloop-no-uring', 'echo', { loop: { ioUring: false } }),
      ...peers,
    ],
    targets: [
      { peer: 'node:net', atLeast: 2 },
      { peer: 'libuv', atLeast: 1.2 },
      { peer: 'node:net', atLeast: 1, metric: 'p99' },
      { ours: 'nioloop-async', peer: 'node:net', atLeast: 1.8 },
      { ours: 'nioloop-no-uring', peer: 'node:net', atLeast: 1.5 },
      { ours: 'nioloop-no-uring', peer: 'libuv', atLeast: 0.92 },
    ],
  },
  {
    name: 'ping',
    title: '1 connection, 64 B',
    method: cpuUnderLoad({ connections: 1, size: 64 }),
    contenders: [ours, nioloop('nioloop-host', 'echo', { loop: { driver: 'host' } }), ...peers],
    targets: [
      { peer: 'node:net', atLeast: 1 },
      { ours: 'nioloop-host', peer: 'node:net', atLeast: 1.3 },
      { ours: 'nioloop-host', peer: 'libuv', atLeast: 0.88 },
    ],
  },
  {
    name: 'framed',
    title: '64 connections, each with 64 length-prefixed 64 B frames in flight',
    method: cpuUnderLoad({ mode: 'framed', connections: 64, size: 64, depth: 64 }),
    contenders: [
      nioloop('nioloop', 'framed'),
      nodeNet('framed'),
      netty('framed'),
      bun('framed'),
      { ...libuv, note: 'no framing' },
    ],
    targets: [{ peer: 'node:net', atLeast: 2 }],
  },
  {
    name: 'bulk',
    title: '16 connections, 64 KiB',
    method: cpuUnderLoad({ connections: 16, size: 64 * 1024 }),
    contenders: [
      ours,
      nioloop('nioloop-borrowed', 'echo', { childOptions: { readBuffers: 'borrowed' } }),
      ...peers,
    ],
    targets: [
      { peer: 'node:net', atLeast: 1.5 },
      { ours: 'nioloop-borrowed', peer: 'libuv', atLeast: 0.9 },
    ],
  },
  {
    name: 'churn',
    title: 'connect, one 64 B message, reset; 32 at a time',
    method: cpuUnderLoad({ mode: 'churn', connections: 32, size: 64 }),
    contenders: [ours, ...peers],
    targets: [{ peer: 'node:net', atLeast: 1.5 }],
  },
  {
    name: 'memory',
    title: '9,000 idle connections',
    method: memoryPerConnection({ connections: 9000 }),
    contenders: [ours, nodeNet('echo'), netty('echo'), bun('echo'), libuv],
    targets: [{ peer: 'node:net', atLeast: 2.5 }],
  },
];
