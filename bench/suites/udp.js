const { nioloop, nodeProgram } = require('../harness/contenders.js');
const { cpuUnderLoad } = require('../harness/methods.js');

module.exports = [
  {
    name: 'udp',
    title: '32 senders, each with 4 datagrams of 64 B in flight',
    // Few enough for the default receive buffer, so that none is dropped.
    method: cpuUnderLoad({ mode: 'udp', connections: 32, size: 64, depth: 4 }),
    contenders: [nioloop('nioloop', 'udp'), nodeProgram('node:dgram', 'servers/node-dgram.js')],
    targets: [{ peer: 'node:dgram', atLeast: 2 }],
  },
];
