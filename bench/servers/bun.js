// An echo server on Bun's own socket API. Its argument is "echo" or "framed".
/* global Bun */
const { HOST, listening } = require('../harness/child.js');
const { protocols } = require('./framing.js');

const makeProtocol = protocols[process.argv[2]];

// Bun does not queue what the kernel refuses.
function send(socket, bytes) {
  const sent = socket.write(bytes);
  socket.data.unsent = sent >= 0 && sent < bytes.length ? bytes.subarray(sent) : null;
}

const server = Bun.listen({
  hostname: HOST,
  port: 0,
  socket: {
    open(socket) {
      socket.data = { respond: makeProtocol(), unsent: null };
    },
    data(socket, chunk) {
      const state = socket.data;
      const reply = state.respond(chunk);
      if (state.unsent) state.unsent = Buffer.concat([state.unsent, reply]);
      else send(socket, reply);
    },
    drain(socket) {
      if (socket.data.unsent) send(socket, socket.data.unsent);
    },
  },
});

listening(server.port, { version: `Bun ${Bun.version}` });
