// For the programs that are measured: how they talk to the runner. A program in another language
// prints the same line, "bench-report " and a JSON object, and exits when its input ends.
const fs = require('node:fs');

const REPORT_PREFIX = 'bench-report ';

/** Where every server listens. */
const HOST = '127.0.0.1';
const BACKLOG = 4096;

/** The run's `--warmup` and `--seconds`, for a program that times itself. */
const timing = {
  warmupSeconds: Number(process.env.BENCH_WARMUP ?? 1),
  seconds: Number(process.env.BENCH_SECONDS ?? 1),
};

/** Hands over a result: `{ cost, p50?, p99?, rate? }`. Less cost is better; latencies are in µs. */
function report(result) {
  fs.writeSync(1, `${REPORT_PREFIX}${JSON.stringify(result)}\n`);
}

/**
 * Says that a server is ready. `details` go into the JSON; a server of several processes lists
 * them all in `details.pids`. It later exits normally, so that profilers write their files.
 */
function listening(port, details = {}) {
  process.stdin.on('end', () => process.exit()).resume();
  report({ port, pids: [process.pid], ...details });
}

module.exports = { BACKLOG, HOST, REPORT_PREFIX, listening, report, timing };
