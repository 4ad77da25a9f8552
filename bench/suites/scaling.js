const { libuv, nioloop, nodeNet } = require('../harness/contenders.js');
const { cpuUnderLoad } = require('../harness/methods.js');

module.exports = [1, 10, 100, 1000, 9000].map((connections) => ({
  name: `scaling-${connections}`,
  title: `64 B, ${connections.toLocaleString('en')} at a time, each on its own connection`,
  method: cpuUnderLoad({ connections, size: 64 }),
  contenders: [nioloop('nioloop', 'echo'), nodeNet('echo'), libuv],
  series: { axis: 'busy connections', x: connections },
}));
