// Much ordinary work, through which the server's memory has to stay flat.
const { claim, claimAtMost, count, MIB, report, size } = require('./claims.js');
const { Client, inParallel, nextLine } = require('./client.js');
const { BYE } = require('./protocol.js');

const LAPS = 10;
/** Until then the compiler and the heap are still settling. */
const WARM_LAPS = 3;
const LIVE_GROWTH = 1 * MIB;
const RESIDENT_GROWTH = 32 * MIB;

/** Runs `lap` until it has done `total`, and compares each later lap's end with the warm one. */
async function staysFlat(server, total, lap) {
  const { channels, descriptors } = await server.sample();
  const samples = [];
  for (let i = 0; i < LAPS; i++) {
    await lap(Math.ceil(total / LAPS));
    samples.push(await server.sampleWhen((now) => now.channels === channels));
  }
  const [warm, ...later] = samples.slice(WARM_LAPS - 1);
  const growth = (field) => Math.max(...later.map((sample) => sample[field])) - warm[field];
  claimAtMost(`growth of live memory, from ${size(warm.live)}`, growth('live'), LIVE_GROWTH);
  claimAtMost(`growth of resident memory, from ${size(warm.rss)}`, growth('rss'), RESIDENT_GROWTH);
  const open = later.at(-1).descriptors;
  claim(open === descriptors, `descriptors: ${count(descriptors)} before, ${count(open)} after`);
}

async function messages(server, clients, total) {
  let sent = 0;
  let bytes = 0;
  await staysFlat(server, total, (share) => {
    const goal = sent + share;
    return Promise.all(
      clients.map(async (client) => {
        while (sent < goal) {
          const line = nextLine(++sent % 100 === 0 ? 10_000 : sent % 200);
          bytes += line.length;
          client.send(line);
          await client.echoed();
        }
      }),
    );
  });
  report(`${count(sent)} messages, ${size(bytes)}, came back byte for byte`);
}

/** The client ends before it has its answer; the server closes; the client resets. */
const ENDINGS = [
  (client) => client.socket.end(),
  (client) => client.send(`${BYE}\n`),
  (client) => client.echoed().then(() => client.socket.resetAndDestroy()),
];

async function reconnects(server, total) {
  let served = 0;
  await staysFlat(server, total, (share) =>
    inParallel(share, 32, async (index) => {
      const client = await Client.connect(server.port);
      client.send(nextLine(100));
      await client.finish(() => ENDINGS[index % ENDINGS.length](client));
      served++;
    }),
  );
  report(`${count(served)} connections each had their answer`);
}

module.exports = { messages, reconnects };
