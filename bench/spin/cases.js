// Who meets which fault, and what should come of it: "spins", "recovers" or "unaffected".
const { nodeProgram } = require('../harness/contenders.js');
const { compileC } = require('../harness/toolchain.js');

const FAULTS = {
  orphan: 'a registered socket is closed while a duplicate lives, and then data arrives',
  reset: "a socket's interest set is empty, and then the peer resets (the JDK's case)",
};

function cases(threshold) {
  const epoll = (fault) => ({
    name: 'plain epoll',
    command: () => [
      compileC('spin-epoll', ['spin/servers/epoll.c', 'servers/epoll_loop.c']),
      fault,
    ],
  });
  const nioloop = (fault, name, loop) =>
    nodeProgram(`nioloop, ${name}`, 'spin/servers/nioloop.js', fault, JSON.stringify(loop));
  const guarded = (fault) =>
    ['guest', 'host'].map((driver) =>
      nioloop(fault, driver, { driver, rebuildThreshold: threshold }),
    );
  const group = (fault, expected, contenders) =>
    contenders.map((contender) => ({ ...contender, fault, expected }));

  return [
    ...group('orphan', 'spins', [
      epoll('orphan'),
      nodeProgram('node:net', 'spin/servers/node-net.js'),
      nioloop('orphan', 'rebuilding off', { rebuildThreshold: 0 }),
    ]),
    ...group('orphan', 'recovers', guarded('orphan')),
    ...group('reset', 'spins', [epoll('reset')]),
    ...group('reset', 'unaffected', guarded('reset')),
  ];
}

module.exports = { FAULTS, cases };
