// Both sides use Node's TLS engine with its defaults. There is no target, only the ratio.
const { nioloop, nodeNet } = require('../harness/contenders.js');
const { cpuUnderLoad } = require('../harness/methods.js');

const contenders = [nioloop('nioloop', 'tls'), { ...nodeNet('tls'), name: 'node:tls' }];

module.exports = [
  {
    name: 'tls-small',
    title: 'TLS, 256 connections, 64 B',
    method: cpuUnderLoad({ tls: true, connections: 256, size: 64 }),
    contenders,
  },
  {
    name: 'tls-bulk',
    title: 'TLS, 16 connections, 64 KiB',
    method: cpuUnderLoad({ tls: true, connections: 16, size: 64 * 1024 }),
    contenders,
  },
  {
    name: 'tls-churn',
    title: 'full TLS handshake with P-256, one 64 B message, reset; 32 at a time',
    method: cpuUnderLoad({ tls: true, mode: 'churn', connections: 32, size: 64 }),
    contenders,
  },
];
