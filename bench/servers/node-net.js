// An echo server on node:net or node:tls. Its argument is "echo", "framed" or "tls".
const net = require('node:net');
const { BACKLOG, HOST, listening } = require('../harness/child.js');
const { selfSigned } = require('./certificate.js');
const { protocols } = require('./framing.js');

const HIGH_WATER_MARK = 64 * 1024;

function ignoreReset(error) {
  if (error.code !== 'ECONNRESET') throw error;
}

function answer(socket, respond) {
  socket.on('error', ignoreReset);
  socket.on('data', (chunk) => {
    // write() returns false for any large chunk, even one that the kernel took whole.
    if (socket.write(respond(chunk)) || socket.writableLength < HIGH_WATER_MARK) return;
    socket.pause().once('drain', () => socket.resume());
  });
}

function serve(kind) {
  const options = { noDelay: true };
  const server =
    kind === 'tls'
      ? require('node:tls').createServer({ ...options, ...selfSigned() }, (socket) => {
          answer(socket, protocols.echo());
        })
      : net.createServer(options, (socket) => answer(socket, protocols[kind]()));
  server.listen({ host: HOST, port: 0, backlog: BACKLOG }, () => listening(server.address().port));
}

if (require.main === module) serve(process.argv[2]);

module.exports = { serve };
