// node:http on every core, in one process: each of a group's threads has an http.Server of its own.
//   node examples/http-server.js [PORT] [THREADS]
const { createServer } = require('node:http');
const { availableParallelism } = require('node:os');
const { threadId } = require('node:worker_threads');
const { NioEventLoopGroup, ServerBootstrap, toDuplex } = require('nioloop');

const http = createServer((_request, response) => response.end(`Hello from thread ${threadId}\n`));
// It never listens itself, and starts enforcing its timeouts only on this event.
http.emit('listening');

exports.initChannel = (channel) => http.emit('connection', toDuplex(channel));

async function main(port = '8080', threads = availableParallelism()) {
  const group = new NioEventLoopGroup({ threads: +threads });
  const server = await new ServerBootstrap({
    group,
    initChannel: { module: __filename, export: 'initChannel' },
    childOptions: { allowHalfOpen: true },
  }).bind({ host: '127.0.0.1', port: +port });
  process.once('SIGTERM', () => group.shutdownGracefully({ timeout: 5000 }));
  console.log(`Listening on port ${server.localAddress.port}`);
}

if (require.main === module) main(...process.argv.slice(2));
