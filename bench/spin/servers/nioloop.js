// The benchmark's nioloop server, with the victim. Its arguments are a fault and, as JSON, the
// loop's options. At exit it reports what the loop itself saw.
const { subscribe } = require('node:diagnostics_channel');
const fs = require('node:fs');
const { OP_READ } = require('nioloop');
const { report } = require('../../harness/child.js');
const { serve } = require('../../servers/nioloop.js');

const VICTIM_FD = 3;

function abandon(key, fault) {
  const byte = Buffer.alloc(1);
  fs.readSync(VICTIM_FD, byte);
  fs.writeSync(VICTIM_FD, byte);
  if (fault === 'orphan') {
    // The wrong order.
    fs.closeSync(VICTIM_FD);
    key.cancel();
  } else {
    key.interestOps = 0;
  }
}

async function main(fault, json) {
  const loop = await serve('echo', { loop: JSON.parse(json) });
  loop.register(VICTIM_FD, OP_READ, { channelReady: (key) => abandon(key, fault) });

  const published = [];
  subscribe('nioloop:selector:rebuild', ({ cause, keysMoved, duration }) => {
    published.push({ cause, keysMoved, duration });
  });
  process.on('exit', () => {
    const { prematureSelects, selectorRebuilds } = loop.stats();
    report({ prematureSelects, selectorRebuilds, published });
  });
}

main(...process.argv.slice(2));
