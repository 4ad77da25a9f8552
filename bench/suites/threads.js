const { nodeProgram } = require('../harness/contenders.js');
const { reportedFigure } = require('../harness/methods.js');

const elapsed = (unit) => reportedFigure(`µs elapsed per ${unit}`, { pinned: false });

// Each round starts its program anew, and these have little code to warm up.
const program = (name, file, ...args) => ({
  ...nodeProgram(name, `threads/${file}.js`, ...args),
  warmupFactor: 0.4,
});

const tasks = (name, title, threads, inFlight, targets) => ({
  name,
  title: `trivial tasks, ${title}`,
  method: elapsed('task'),
  contenders: ['nioloop', 'piscina'].map((pool) =>
    program(pool, 'tasks', pool, String(threads), String(inFlight)),
  ),
  targets,
});

const BEATS_PISCINA = [{ peer: 'piscina', atLeast: 1.5 }];

module.exports = [
  {
    name: 'messages',
    title: '64 B messages from one thread to another',
    method: elapsed('message'),
    contenders: [
      program('nioloop', 'messages', 'MpscQueue'),
      program('nioloop-channel', 'messages', 'RemoteChannel'),
      program('postMessage', 'messages', 'postMessage'),
    ],
    targets: [
      { peer: 'postMessage', atLeast: 5 },
      { ours: 'nioloop-channel', peer: 'postMessage', atLeast: 5 },
    ],
  },
  {
    name: 'cpu-bound',
    title: 'a handler that computes, 8 connections, two workers',
    method: elapsed('request'),
    contenders: [
      program('nioloop', 'cpu-bound', 'nioloop', '2'),
      program('nioloop-one-thread', 'cpu-bound', 'nioloop', '1'),
      program('node:cluster', 'cpu-bound', 'cluster', '2'),
    ],
    targets: [{ peer: 'nioloop-one-thread', atLeast: 1.7 }],
  },
  tasks('pool-1', 'one thread, 256 in flight', 1, 256, BEATS_PISCINA),
  tasks('pool-2', 'two threads, 256 in flight', 2, 256, BEATS_PISCINA),
  tasks('pool-serial', 'one thread, one at a time', 1, 1, BEATS_PISCINA),
  {
    name: 'offload',
    title: 'echo beside 20 computations a second, of 20 ms each',
    method: reportedFigure('p99 µs of an echo', { pinned: false }),
    contenders: [
      program('nioloop', 'offload', 'offloaded'),
      program('nioloop-inline', 'offload', 'inline'),
    ],
  },
];
