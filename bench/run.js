// `npm run bench`. See --help, and harness/suites.js for how to add a suite.
const fs = require('node:fs');
const { runCommand } = require('./harness/errors.js');
const { chooseCores, describeMachine } = require('./harness/machine.js');
const { measure } = require('./harness/measure.js');
const { HELP, parseOptions } = require('./harness/options.js');
const { loadWorkloads, select } = require('./harness/suites.js');
const { formatHeader, formatTargets, formatWorkload } = require('./harness/table.js');

// A terminal gets one line that is rewritten. A log gets a line a step.
function showProgress(line) {
  if (process.stderr.isTTY) process.stderr.write(`\x1b[K${line}\r`);
  else if (line) console.error(line);
}

function list(workloads) {
  for (const { suite, name, title, contenders } of workloads) {
    console.log(`${name} (suite ${suite}): ${title}\n  ${contenders.map((c) => c.name).join(' ')}`);
  }
}

async function runAll(workloads, options) {
  const { rounds, seconds, warmup, nodeFlags, wrap } = options;
  const run = {
    date: new Date().toISOString(),
    machine: describeMachine(options),
    settings: { rounds, seconds, warmup, nodeFlags, wrap },
    workloads: [],
  };
  console.log(`${formatHeader(run)}\n`);
  for (const [index, workload] of workloads.entries()) {
    const place = `[${index + 1}/${workloads.length}] ${workload.name}`;
    const measured = await measure(workload, options, (step) => showProgress(`${place}: ${step}`));
    showProgress('');
    console.log(`${formatWorkload(measured)}\n`);
    run.workloads.push(measured);
    // After each workload, so that an interrupted run keeps what it has.
    if (options.json) fs.writeFileSync(options.json, `${JSON.stringify(run, null, 2)}\n`);
    if (measured.results.some((result) => result.failed)) process.exitCode = 1;
  }
  console.log(formatTargets(run.workloads));
}

async function main(args) {
  const options = parseOptions(args);
  if (options.help) return console.log(HELP);
  const workloads = select(loadWorkloads(), options);
  if (options.list) return list(workloads);
  await runAll(workloads, { ...options, cores: chooseCores() });
}

runCommand(main, 'See npm run bench -- --help');
