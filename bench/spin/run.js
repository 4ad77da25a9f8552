// `npm run spin`: reproduces the epoll spin in the real kernel. See docs/spin-bug.md.
const fs = require('node:fs');
const path = require('node:path');
const { runCommand } = require('../harness/errors.js');
const { nodeBinary, number, outputFile, readFlags } = require('../harness/flags.js');
const { describeMachine } = require('../harness/machine.js');
const { openOutput, showProgress } = require('../harness/output.js');
const { OUT } = require('../harness/toolchain.js');
const { cases } = require('./cases.js');
const { drawRun } = require('./chart.js');
const { formatRun } = require('./text.js');
const { runTrial } = require('./trial.js');
const { problemsOf, targetsOf } = require('./verdict.js');

const HELP = `Usage: npm run spin -- [flags]

  --threshold N    nioloop's rebuildThreshold, up to 1000000 (default: 512; below 3 is off)
  --connections N  echo clients, up to 20000 and the open-file limit (default: 100)
  --seconds S      how long to watch after each fault (default: 1.5)
  --json [FILE]    write every figure to FILE; with no FILE, to standard output
  --svg FILE       where to draw CPU over time (default: out/bench/spin.svg)
  --node PATH      the Node binary for the contenders (default: this one)
  --help           show this text

The exit status is 1 if a fault did not reproduce, or if nioloop did not recover at the threshold
or lost a byte, and 2 for a bad flag. A missed target for time is only shown.`;

const NO_EPOLL = `There is nothing to reproduce here: both faults are epoll's, and kqueue has neither.
  orphan: close() removes a descriptor's filters from a kqueue even while a duplicate lives.
  reset: a socket with no filter reports nothing, since kqueue has no counterpart of EPOLLHUP.`;

const FLAGS = {
  threshold: { type: 'string', default: '512' },
  connections: { type: 'string', default: '100' },
  seconds: { type: 'string', default: '1.5' },
  json: { type: 'string' },
  svg: { type: 'string' },
  node: { type: 'string', default: process.execPath },
  help: { type: 'boolean', short: 'h' },
};

async function runAll(options) {
  const all = cases(options.threshold);
  const results = [];
  for (const [index, contender] of all.entries()) {
    const { fault, name, expected } = contender;
    showProgress(`[${index + 1}/${all.length}] ${fault}: ${name}`);
    try {
      const result = { fault, name, expected, ...(await runTrial(contender, options)) };
      results.push({ ...result, problems: problemsOf(result, options.threshold) });
    } catch (error) {
      const hint = error.code === 'EMFILE' ? ' (raise ulimit -n)' : '';
      results.push({ fault, name, expected, problems: [error.message + hint] });
    }
  }
  showProgress('');
  const passed = results.every(({ problems }) => problems.length === 0);
  return { passed, targets: targetsOf(results), results };
}

async function main(args) {
  const flags = readFlags(args, FLAGS);
  if (flags.help) return console.log(HELP);
  const settings = {
    threshold: number('--threshold', flags.threshold, 0, 1e6, true),
    connections: number('--connections', flags.connections, 1, 20000, true),
    seconds: number('--seconds', flags.seconds, 0.05, 60),
  };
  const options = { ...settings, node: nodeBinary(flags.node), nodeFlags: [], wrap: [], warmup: 0 };
  const output = openOutput(outputFile('--json', flags.json));
  const svg = outputFile('--svg', flags.svg) ?? path.join(OUT, 'spin.svg');
  const heading = { date: new Date().toISOString(), machine: describeMachine(options), settings };
  if (process.platform !== 'linux') {
    output.print(NO_EPOLL);
    return output.finish({ ...heading, skipped: NO_EPOLL, results: [] });
  }

  const run = { ...heading, ...(await runAll(options)) };
  output.print(formatRun(run));
  fs.mkdirSync(path.dirname(svg), { recursive: true });
  fs.writeFileSync(svg, drawRun(run));
  output.print(`CPU over time: ${svg}`);
  output.finish(run);
  if (!run.passed) process.exitCode = 1;
}

runCommand(main, 'See npm run spin -- --help');
