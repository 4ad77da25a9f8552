const { nodeBinary, number, outputFile, readFlags } = require('./flags.js');

const HELP = `Usage: npm run bench -- [flags]

  --only A,B          workloads or suites to run (default: all)
  --peers A,B         contenders to run, ours included (default: all); a final * matches any ending
  --list              name the workloads and their contenders, and stop
  --rounds N          samples of each contender, of which the median counts (default: 3)
  --seconds S         length of a sample (default: 1)
  --warmup S          load before a contender's first sample (default: 1.5; Netty gets 5 times that)
  --json [FILE]       write every figure to FILE, which "node bench/chart.js FILE" draws; with no
                      FILE, to standard output, and the tables to standard error
  --node PATH         the Node binary for the contenders (default: this one)
  --node-flags=FLAGS  flags for that binary, separated by spaces
  --wrap COMMAND      start each contender under COMMAND, whose words are separated by spaces
  --help              show this text

Optional peers: libuv needs libuv1-dev; netty needs a JDK and libnetty-java (or its jars in the
folder NETTY_JARS); bun is found on PATH or in BUN. Workloads with a server need Linux.
The exit status is 1 if a contender failed and 2 for a bad flag. A missed target is only shown.

To profile one contender:
  npm run bench -- --only small --peers nioloop --rounds 1 --seconds 5 --node-flags=--cpu-prof
  npm run bench -- --only small --peers nioloop --rounds 1 --wrap 'strace -f -c'
  npm run bench -- --only bulk --peers nioloop --wrap 'perf record -g' --node-flags=--perf-basic-prof`;

const FLAGS = {
  only: { type: 'string' },
  peers: { type: 'string' },
  list: { type: 'boolean' },
  rounds: { type: 'string', default: '3' },
  seconds: { type: 'string', default: '1' },
  warmup: { type: 'string', default: '1.5' },
  json: { type: 'string' },
  node: { type: 'string', default: process.execPath },
  'node-flags': { type: 'string', default: '' },
  wrap: { type: 'string', default: '' },
  help: { type: 'boolean', short: 'h' },
};

const names = (text) => text?.split(',').map((name) => name.trim());
const words = (text) => text.split(/\s+/).filter(Boolean);

function parseOptions(args) {
  const flags = readFlags(args, FLAGS);
  return {
    help: flags.help,
    list: flags.list,
    only: names(flags.only),
    peers: names(flags.peers),
    rounds: number('--rounds', flags.rounds, 1, 100, true),
    seconds: number('--seconds', flags.seconds, 0.01, 600),
    warmup: number('--warmup', flags.warmup, 0, 600),
    json: outputFile('--json', flags.json),
    node: nodeBinary(flags.node),
    nodeFlags: words(flags['node-flags']),
    wrap: words(flags.wrap),
  };
}

module.exports = { HELP, parseOptions };
