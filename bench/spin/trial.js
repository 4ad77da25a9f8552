// One contender meets one fault, while echo clients keep it in use.
const { setTimeout: sleep } = require('node:timers/promises');
const { launch, within } = require('../harness/launch.js');
const { EchoClients } = require('./clients.js');
const { Probe } = require('./probe.js');
const { Victim } = require('./victim.js');

const PATIENCE_SECONDS = 20;
const SAMPLE_MS = 50;

// Light, so that the server's CPU time shows the spin and little else.
const MESSAGES_PER_SAMPLE = 5;

// Sent with the trigger, so that bytes are in flight during the spin and the rebuild.
const BURST = 100;

// How far past the threshold an unprotected selector is watched, at least.
const SPIN_MARGIN = 1000;

// A slow machine or a high threshold gets more time, so that no verdict depends on speed.
function futileWakeupsToAwait(expected, threshold) {
  if (expected === 'unaffected') return 0;
  return expected === 'spins' ? threshold + SPIN_MARGIN : Math.max(threshold, 1);
}

async function observe({ fault, expected }, { seconds, threshold }, { clients, victim, read }) {
  const samples = [read()];
  async function watch(share, futileWakeups = 0) {
    const end = samples.at(-1).at + share * seconds * 1000;
    for (;;) {
      clients.send(MESSAGES_PER_SAMPLE);
      await sleep(SAMPLE_MS);
      const sample = read();
      samples.push(sample);
      const patience = sample.futile < futileWakeups ? PATIENCE_SECONDS * 1000 : 0;
      if (sample.at >= end + patience) return sample;
    }
  }

  const atFault = await watch(1 / 3);
  victim.trigger(fault);
  clients.send(BURST);
  const halfway = await watch(1 / 2, futileWakeupsToAwait(expected, threshold));
  return { samples, atFault, halfway, end: await watch(1 / 2) };
}

function rates(from, to) {
  const elapsed = to.at - from.at;
  return {
    cpu: (to.cpuMs - from.cpuMs) / elapsed,
    wakeupsPerSecond: ((to.wakeups - from.wakeups) / elapsed) * 1000,
  };
}

// `last` was read after the closing sweep. Events are level-triggered, so a victim that was still
// in the set has been reported during it.
function describe({ samples, atFault, halfway, end }, last) {
  const stopped = last.futile > 0 ? 'recovers' : 'unaffected';
  const outcome = last.futile > end.futile ? 'spins' : stopped;
  return {
    outcome,
    before: rates(samples[0], atFault),
    after: rates(halfway, end),
    futileWakeups: end.futile,
    rebuilds: last.rebuilds,
    rebuildAt: last.rebuilds > 0 ? last.futileAtRebuild : null,
    recoveryMs: outcome === 'recovers' ? last.spinNs / 1e6 : null,
    timeline: samples.slice(1).map((sample, i) => ({
      ms: Math.round(sample.at - atFault.at),
      cpu: rates(samples[i], sample).cpu,
    })),
  };
}

/** Resolves with what was measured. `ownReport` is nioloop's account of the same events. */
async function runTrial(contender, options) {
  const probe = new Probe();
  const victim = new Victim();
  const clients = new EchoClients(PATIENCE_SECONDS * 1000);
  let server;
  try {
    await victim.open();
    const argv = probe.wrap(contender.command(options));
    server = await launch(argv, undefined, options, [victim.socket]);
    const read = () => probe.read(server.report.pids[0]);
    await clients.open(server.report.port, options.connections);
    await within(PATIENCE_SECONDS, 'echo from the victim', victim.arm());

    const observed = await observe(contender, options, { clients, victim, read });
    const losses = await clients.sweep();
    const measured = describe(observed, read());
    const wasHit = await within(PATIENCE_SECONDS, 'trigger', victim.wasHit(contender.fault));
    if (!wasHit) throw new Error('the trigger did not reach the victim');
    const [ownReport] = await server.stop();
    return { ...measured, ...losses, ownReport };
  } finally {
    clients.close();
    victim.close();
    probe.close();
    // If this fails, there is an earlier error on its way, which says more.
    await server?.stop().catch(() => {});
  }
}

module.exports = { runTrial };
