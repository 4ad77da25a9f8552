// Peers that would make a careless server grow. Each kind has a budget for one connection.
const { once } = require('node:events');
const { setImmediate: immediate, setTimeout: pause } = require('node:timers/promises');
const { claim, claimAtMost, count, KIB, MIB, report, size } = require('./claims.js');
const { Client, connectMany, nextLine } = require('./client.js');
const { FEED, MAX_LINE, MAX_PENDING } = require('./protocol.js');

/** What does not depend on the number of peers, such as compiled code. */
const FIXED_COST = 1 * MIB;
const LONGEST_WAIT = 1000;
const SAMPLE_INTERVAL = 50;
/** A sender that has had no room for this long is being held back. */
const STALL = 500;
/** Far more than the kernel's buffers hold. */
const MOST_UNREAD = 64 * MIB;

/** Runs `misbehave(clients)`, while it watches the server's memory and a good client is served. */
async function withstands(server, peers, budget, misbehave) {
  const before = await server.sample();
  const good = await Client.connect(server.port);
  const clients = await connectMany(server.port, peers);
  let isOver = false;
  let peak = 0;
  const waits = [];

  async function watch() {
    for (let isLast = false; !isLast; await pause(SAMPLE_INTERVAL)) {
      isLast = isOver;
      const start = performance.now();
      good.send(nextLine(100));
      await good.echoed();
      waits.push(performance.now() - start);
      peak = Math.max(peak, (await server.sample()).live - before.live);
    }
  }
  await Promise.all([watch(), misbehave(clients).finally(() => (isOver = true))]);
  await good.finish();

  claimAtMost(`live memory for ${count(peers)} of them`, peak, FIXED_COST + peers * budget);
  const longest = Math.max(...waits);
  claim(
    longest <= LONGEST_WAIT,
    `a good client was answered ${waits.length} times, within ${longest.toFixed(0)} ms (limit ${LONGEST_WAIT})`,
  );
  return clients;
}

async function slowSenders(server, peers) {
  const line = nextLine(500);
  const clients = await withstands(server, peers, 24 * KIB, async (senders) => {
    for (const byte of line.slice(0, -1)) {
      for (const { socket } of senders) socket.write(byte);
      await immediate();
    }
  });
  for (const client of clients) client.expect(line);
  await Promise.all(clients.map((client) => client.finish(() => client.socket.end('\n'))));
  report(`each line of ${line.length} single bytes came back whole`);
}

async function deafSenders(server, peers) {
  const lines = Array.from({ length: 64 }, () => nextLine(1000)).join('');
  async function flood(client) {
    const { socket } = client;
    socket.pause();
    while (socket.bytesWritten < MOST_UNREAD) {
      if (client.send(lines)) continue;
      const drained = once(socket, 'drain').then(
        () => true,
        () => false,
      );
      if (!(await Promise.race([drained, pause(STALL, false)]))) return;
    }
  }
  const clients = await withstands(server, peers, 384 * KIB, (all) => Promise.all(all.map(flood)));
  const sent = clients.map(({ socket }) => socket.bytesWritten);
  claim(
    Math.max(...sent) < MOST_UNREAD,
    `each was held back, after ${size(Math.max(...sent))} at most`,
  );
  await Promise.all(clients.map((client) => client.finish(() => client.socket.resume().end())));
  report(`all ${size(sent.reduce((a, b) => a + b))} came back once they read`);
}

async function deafSubscribers(server, peers) {
  const clients = await withstands(server, peers, 2 * MAX_PENDING, async (all) => {
    for (const { socket } of all) socket.pause().write(`${FEED}\n`);
    await server.sampleWhen(({ errors }) => errors.ERR_OUTBOUND_OVERFLOW === peers);
  });
  report('each was cut off with ERR_OUTBOUND_OVERFLOW');
  for (const { socket } of clients) socket.destroy();
}

async function endlessFrames(server, peers) {
  const length = 32 * MIB;
  const chunk = Buffer.alloc(64 * KIB, 'x');
  async function ramble({ socket }) {
    while (socket.bytesWritten < length) {
      await (socket.write(chunk) ? immediate() : once(socket, 'drain'));
    }
  }
  const clients = await withstands(server, peers, MAX_LINE + 64 * KIB, (all) =>
    Promise.all(all.map(ramble)),
  );
  for (const client of clients) {
    client.socket.write('\n');
    client.send(nextLine(100));
  }
  await Promise.all(clients.map((client) => client.finish()));
  const refused = (await server.sample()).errors.ERR_FRAME_TOO_LONG;
  claim(
    refused === peers,
    `${refused} lines of ${size(length)} were refused, and each next line answered`,
  );
}

module.exports = { deafSenders, deafSubscribers, endlessFrames, slowSenders };
