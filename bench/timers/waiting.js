// What a million ten-day timeouts cost while they wait. Usage: waiting.js nioloop|setTimeout memory|cpu
const { setTimeout: sleep } = require('node:timers/promises');
const v8 = require('node:v8');
const vm = require('node:vm');
const { report, timing } = require('../harness/child.js');
const { LIVE, cpuMicroseconds, openTimer } = require('./timers.js');

const TEN_DAYS = 10 * 24 * 60 * 60 * 1000;

v8.setFlagsFromString('--expose-gc');
const collect = vm.runInNewContext('gc');

function liveBytes() {
  // The memory of dead array buffers is counted until the next collection.
  collect();
  collect();
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}

async function percentOfCore() {
  await sleep(timing.warmupSeconds * 1000);
  const [start, before] = [performance.now(), cpuMicroseconds()];
  await sleep(timing.seconds * 1000);
  return ((cpuMicroseconds() - before) / 1000 / (performance.now() - start)) * 100;
}

async function main(name, figure) {
  const { add } = openTimer(name);
  const before = liveBytes();
  for (let i = 0; i < LIVE; i++) add(TEN_DAYS);
  const bytesEach = (liveBytes() - before) / LIVE;
  report({ cost: figure === 'memory' ? bytesEach : await percentOfCore() });
  process.exit();
}

main(...process.argv.slice(2));
