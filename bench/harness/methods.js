// Ways to measure a contender. A method is `{ unit, settings, prepare?(), open(run) }`. `open`
// gets `{ argv, warmup, options }` and resolves with `{ sample(), close?(), details? }`; each round
// calls `sample` once for a `{ cost, ... }`.
const { buildGenerator, generateLoad } = require('./generator.js');
const { launch } = require('./launch.js');

// Each round has new connections, whose buffers need a moment to reach their working size.
const SETTLE_SECONDS = 0.1;

async function startServer(argv, pinned, options) {
  const cores = pinned ? options.cores : null;
  const { report, stop } = await launch(argv, cores?.server, options);
  const { port, pids, ...details } = report;
  const load = (flags) => generateLoad({ ...flags, port, pids }, cores?.generator);
  return { load, stop, details };
}

/**
 * The server's CPU time for each message, under the load generator. One server lives through all
 * the rounds. `load` is `{ mode = 'echo' | 'framed' | 'churn' | 'udp', connections = 1, size = 64,
 * depth = 1, tls = false }`. With `pinned: false`, server and generator may use every core.
 */
function cpuUnderLoad(load, { pinned = true } = {}) {
  return {
    unit: `µs of CPU per ${load.mode === 'churn' ? 'connection' : 'message'}`,
    settings: { ...load, pinned },
    prepare: () => buildGenerator(load),
    async open({ argv, warmup, options }) {
      const server = await startServer(argv, pinned, options);
      // The first close makes a JIT compiler discard code, so a second run follows it.
      const warmups = [warmup / 3, (2 * warmup) / 3];
      async function sample() {
        for (const seconds of warmups.splice(0)) await server.load({ ...load, seconds });
        const counts = await server.load({
          ...load,
          warmup: SETTLE_SECONDS,
          seconds: options.seconds,
        });
        return {
          cost: counts.cpuNs / counts.messages / 1e3,
          p50: counts.p50Ns / 1e3,
          p99: counts.p99Ns / 1e3,
          rate: (counts.messages / counts.elapsedNs) * 1e9,
          loss: counts.lost / (counts.messages + counts.lost),
        };
      }
      return { sample, close: server.stop, details: server.details };
    },
  };
}

/**
 * Growth of the server's resident memory for each connection that has echoed one message and gone
 * quiet. Each round has a new server, since runtimes keep memory that they have freed. A few
 * connections come first, to load the code. No runtime is made to collect its garbage.
 */
function memoryPerConnection(load) {
  const idle = { ...load, mode: 'idle' };
  return {
    unit: 'bytes of RSS per connection',
    settings: idle,
    prepare: () => buildGenerator(load),
    open: async ({ argv, options }) => ({
      async sample() {
        const server = await startServer(argv, true, options);
        try {
          await server.load({ ...idle, connections: 10, seconds: SETTLE_SECONDS });
          const { rssGrowth } = await server.load({ ...idle, seconds: options.seconds / 2 });
          return { cost: rssGrowth / load.connections };
        } finally {
          await server.stop();
        }
      },
    }),
  };
}

/**
 * The figure that the program measures by itself and passes to `report` (child.js) before it
 * exits. Each round runs it anew. With `pinned: false` it may use every core.
 */
function reportedFigure(unit, { pinned = true } = {}) {
  return {
    unit,
    settings: { pinned },
    open: async ({ argv, warmup, options }) => ({
      async sample() {
        const core = pinned ? options.cores?.server : undefined;
        const { report, stop } = await launch(argv, core, { ...options, warmup });
        await stop();
        return report;
      },
    }),
  };
}

module.exports = { cpuUnderLoad, memoryPerConnection, reportedFigure };
