// A server whose handler computes before it echoes, and its clients. They run on the accepting
// thread, which is otherwise idle: the C generator never sleeps, and would take a core of its own.
// Usage: cpu-bound.js nioloop|cluster WORKERS
const cluster = require('node:cluster');
const { once } = require('node:events');
const net = require('node:net');
const { HOST } = require('../harness/child.js');
const { reportRate } = require('./rate.js');
const { churn } = require('./work.js');

const STEPS = 1_000_000;
const CONNECTIONS = 8;
const REQUEST = Buffer.alloc(64, 'request ');

function answer(request) {
  if (churn(STEPS) === 0) throw new Error('xorshift never reaches zero');
  return request;
}

function initChannel(channel) {
  channel.pipeline.addLast({ channelRead: (ctx, request) => ctx.writeAndFlush(answer(request)) });
}

function serveInClusterWorker() {
  const server = net.createServer({ noDelay: true }, (socket) => {
    socket.on('data', (request) => socket.write(answer(request)));
    socket.on('error', () => socket.destroy());
  });
  server.listen({ host: HOST, port: 0 });
}

// Each resolves with its port.
const servers = {
  async nioloop(threads) {
    const { NioEventLoopGroup, ServerBootstrap } = require('nioloop');
    const server = await new ServerBootstrap({
      group: new NioEventLoopGroup({ threads }),
      initChannel: { module: __filename, export: 'initChannel' },
    }).bind({ host: HOST, port: 0 });
    return server.localAddress.port;
  },
  async cluster(processes) {
    const workers = Array.from({ length: processes }, () => once(cluster.fork(), 'listening'));
    const [[address]] = await Promise.all(workers);
    return address.port;
  },
};

async function main(name, workers) {
  const port = await servers[name](Number(workers));
  let count = 0;
  for (let i = 0; i < CONNECTIONS; i++) {
    const socket = net.connect({ host: HOST, port, noDelay: true });
    socket.on('data', (reply) => {
      if (!reply.equals(REQUEST)) throw new Error('The reply is not the request');
      count++;
      socket.write(REQUEST);
    });
    // One at a time, so that node:cluster finds both workers free and deals them out evenly.
    await once(socket, 'connect');
    socket.write(REQUEST);
    await once(socket, 'data');
  }
  await reportRate(() => count);
}

if (cluster.isWorker) serveInClusterWorker();
else if (require.main === module) main(...process.argv.slice(2));

module.exports = { initChannel };
