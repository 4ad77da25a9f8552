// Each file in bench/suites/ is a suite, and exports an array of workloads:
//
//   name        for --only
//   title       what the load is
//   method      from methods.js
//   contenders  from contenders.js. The table's ratios are to the first, and the chart's are to
//               the first that is not ours.
//   targets?    [{ ours = 'nioloop', peer, atLeast, metric = 'cost' }]: the least that the peer's
//               figure divided by ours should be
//   series?     { axis, x }: makes the workload one point of its suite's line chart
const fs = require('node:fs');
const path = require('node:path');
const { UsageError } = require('./errors.js');

const SUITES = path.join(__dirname, '../suites');

function checkTargets({ name, contenders, targets = [] }) {
  for (const wanted of targets.flatMap(({ ours = 'nioloop', peer }) => [ours, peer])) {
    if (contenders.some((contender) => contender.name === wanted)) continue;
    throw new Error(`workload ${name} has a target for ${wanted}, which is not its contender`);
  }
}

/** Every workload: the TCP suite first, as the headline, then the others by name. */
function loadWorkloads() {
  const files = fs.readdirSync(SUITES).filter((file) => file.endsWith('.js'));
  const workloads = [...new Set(['tcp.js', ...files.sort()])].flatMap((file) => {
    const suite = path.basename(file, '.js');
    return require(path.join(SUITES, file)).map((workload) => ({ ...workload, suite }));
  });
  workloads.forEach(checkTargets);
  return workloads;
}

function matches(pattern, name) {
  return pattern.endsWith('*') ? name.startsWith(pattern.slice(0, -1)) : name === pattern;
}

// A test of names against a flag's patterns, each of which must match something known.
function matcher(flag, patterns = ['*'], known) {
  const unknown = patterns.find((pattern) => !known.some((name) => matches(pattern, name)));
  if (unknown !== undefined) {
    const choices = [...new Set(known)].join(', ');
    throw new UsageError(`${flag}: "${unknown}" matches none of ${choices}`);
  }
  return (name) => patterns.some((pattern) => matches(pattern, name));
}

/** The workloads named by `only`, with just the contenders named by `peers`. */
function select(workloads, { only, peers }) {
  const names = workloads.flatMap(({ suite, name }) => [suite, name]);
  const isChosen = matcher('--only', only, names);
  const chosen = workloads.filter(({ suite, name }) => isChosen(suite) || isChosen(name));
  const contenders = chosen.flatMap((workload) => workload.contenders.map(({ name }) => name));
  const isEntered = matcher('--peers', peers, contenders);
  return chosen
    .map((workload) => ({
      ...workload,
      contenders: workload.contenders.filter(({ name }) => isEntered(name)),
    }))
    .filter((workload) => workload.contenders.length > 0);
}

module.exports = { loadWorkloads, select };
