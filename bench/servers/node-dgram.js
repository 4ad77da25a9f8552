// A UDP echo server on node:dgram.
const dgram = require('node:dgram');
const { HOST, listening } = require('../harness/child.js');

const socket = dgram.createSocket('udp4', (data, sender) => {
  socket.send(data, sender.port, sender.address);
});

socket.bind(0, HOST, () => listening(socket.address().port));
