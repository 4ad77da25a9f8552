// The benchmark's node:net server, with the victim, which it makes an orphan.
const fs = require('node:fs');
const net = require('node:net');
const { serve } = require('../../servers/node-net.js');

const VICTIM_FD = 3;

const victim = new net.Socket({ fd: VICTIM_FD });
victim.once('data', (byte) => {
  fs.writeSync(VICTIM_FD, byte);
  fs.closeSync(VICTIM_FD);
  victim.destroy();
});

serve('echo');
