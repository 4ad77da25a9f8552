// Draws what `npm run bench -- --json FILE` wrote: ratios.svg, and SUITE.svg for each series.
const fs = require('node:fs');
const path = require('node:path');
const { drawRatios } = require('./chart/ratios.js');
const { drawSeries } = require('./chart/series.js');
const { UsageError, runCommand } = require('./harness/errors.js');

const USAGE = 'Usage: node bench/chart.js RESULTS.json [FOLDER, by default that of the JSON]';

function readRun(file) {
  try {
    const run = JSON.parse(fs.readFileSync(file, 'utf8').trim());
    if (Array.isArray(run?.workloads) && run.machine) return run;
    throw new Error('it is not the output of npm run bench -- --json');
  } catch (error) {
    throw new UsageError(`cannot read ${file}: ${error.message}`);
  }
}

function drawAll({ workloads, machine }) {
  const points = workloads.filter((workload) => workload.series);
  const others = workloads.filter((workload) => !workload.series);
  const charts = [['ratios', drawRatios(others, machine)]];
  for (const suite of new Set(points.map((workload) => workload.suite))) {
    const own = points.filter((workload) => workload.suite === suite);
    charts.push([path.basename(suite), drawSeries(own, machine)]);
  }
  return charts.filter(([, svg]) => svg !== undefined);
}

function main(args) {
  if (args.includes('--help')) return console.log(USAGE);
  if (args.length < 1 || args.length > 2) throw new UsageError('expected one or two arguments');
  const [file, folder = path.dirname(file)] = args;
  const charts = drawAll(readRun(file));
  if (charts.length === 0) throw new UsageError(`${file} holds nothing to compare`);
  fs.mkdirSync(folder, { recursive: true });
  for (const [name, svg] of charts) {
    const output = path.join(folder, `${name}.svg`);
    fs.writeFileSync(output, svg);
    console.log(output);
  }
}

runCommand(main, USAGE);
