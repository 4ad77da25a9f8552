// An echo server on node:net. Its argument is "echo" or "framed".
const net = require('node:net');
const { BACKLOG, HOST, listening } = require('../harness/child.js');
const { protocols } = require('./framing.js');

const HIGH_WATER_MARK = 64 * 1024;
const makeProtocol = protocols[process.argv[2]];

function ignoreReset(error) {
  if (error.code !== 'ECONNRESET') throw error;
}

const server = net.createServer({ noDelay: true }, (socket) => {
  const respond = makeProtocol();
  socket.on('error', ignoreReset);
  socket.on('data', (chunk) => {
    // write() returns false for any large chunk, even one that the kernel took whole.
    if (socket.write(respond(chunk)) || socket.writableLength < HIGH_WATER_MARK) return;
    socket.pause().once('drain', () => socket.resume());
  });
});

server.listen({ host: HOST, port: 0, backlog: BACKLOG }, () => listening(server.address().port));
