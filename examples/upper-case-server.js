// A server that answers each line in capitals, and a node:net client that tries it.
//   node examples/upper-case-server.js [--serve [PORT]]
const { once } = require('node:events');
const net = require('node:net');
const readline = require('node:readline');
const { LineBasedFrameDecoder, ServerBootstrap, StringDecoder, StringEncoder } = require('nioloop');

const HOST = '127.0.0.1';

function initChannel(channel) {
  channel.pipeline
    .addLast(new LineBasedFrameDecoder({ maxLength: 8192 }))
    .addLast(new StringDecoder())
    .addLast(new StringEncoder())
    .addLast({
      channelRead: (ctx, line) => ctx.write(`${line.toUpperCase()}\n`),
      channelReadComplete: (ctx) => ctx.flush(),
    });
}

async function converse(port) {
  const socket = net.connect(port, HOST);
  const replies = readline.createInterface(socket)[Symbol.asyncIterator]();
  for (const line of ['hello, reactor', 'grüße aus node:net']) {
    console.log(`client > ${line}`);
    socket.write(`${line}\n`);
    console.log(`server > ${(await replies.next()).value}`);
  }
  await once(socket.end(), 'close');
}

async function main([flag, wantedPort = '0']) {
  if (flag !== undefined && flag !== '--serve') {
    throw new Error(`Unknown argument ${flag}. Usage: npm start [-- --serve [PORT]]`);
  }
  const server = await new ServerBootstrap({ initChannel }).bind({ host: HOST, port: +wantedPort });
  const { port } = server.localAddress;
  console.log(`Listening on ${HOST}:${port}`);
  if (flag === '--serve') return console.log(`Try: nc ${HOST} ${port}   (Ctrl-C stops the server)`);
  await converse(port);
  await server.close();
}

main(process.argv.slice(2)).catch((error) => {
  console.error(error.message);
  process.exitCode = 1;
});
