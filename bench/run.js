// `npm run bench`. See --help, and harness/suites.js for how to add a suite.
const { runCommand } = require('./harness/errors.js');
const { chooseCores, describeMachine } = require('./harness/machine.js');
const { measure } = require('./harness/measure.js');
const { HELP, parseOptions } = require('./harness/options.js');
const { openOutput, showProgress } = require('./harness/output.js');
const { loadWorkloads, select } = require('./harness/suites.js');
const { formatHeader, formatTargets, formatWorkload } = require('./harness/table.js');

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
  const output = openOutput(options.json);
  output.print(`${formatHeader(run)}\n`);
  for (const [index, workload] of workloads.entries()) {
    const place = `[${index + 1}/${workloads.length}] ${workload.name}`;
    const measured = await measure(workload, options, (step) => showProgress(`${place}: ${step}`));
    showProgress('');
    output.print(`${formatWorkload(measured)}\n`);
    run.workloads.push(measured);
    output.checkpoint(run);
    if (measured.results.some((result) => result.failed)) process.exitCode = 1;
  }
  output.print(formatTargets(run.workloads));
  output.finish(run);
}

async function main(args) {
  const options = parseOptions(args);
  if (options.help) return console.log(HELP);
  const workloads = select(loadWorkloads(), options);
  if (options.list) return list(workloads);
  await runAll(workloads, { ...options, cores: chooseCores() });
}

runCommand(main, 'See npm run bench -- --help');
