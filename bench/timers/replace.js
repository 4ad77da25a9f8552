// Request timeouts that never fire: with a million pending, the oldest is cancelled and another
// takes its place. Usage: replace.js nioloop|setTimeout one|mixed
const { setImmediate: nextTurn } = require('node:timers/promises');
const { report, timing } = require('../harness/child.js');
const { LIVE, cpuMicroseconds, openTimer } = require('./timers.js');

const PER_TURN = 10_000;
const SHORTEST = 60_000;

const [name, delays] = process.argv.slice(2);
const spread = delays === 'mixed' ? 600_000 : 1;
const { add, cancel } = openTimer(name);

let seed = 1;
function nextDelay() {
  seed = (Math.imul(seed, 1664525) + 1013904223) | 0;
  return SHORTEST + ((seed >>> 8) % spread);
}

const handles = Array.from({ length: LIVE }, () => add(nextDelay()));

function replace(from) {
  for (let i = from; i < from + PER_TURN; i++) {
    cancel(handles[i]);
    handles[i] = add(nextDelay());
  }
}

// Whole passes only, so that every contender pays for collecting what it allocated.
async function nanosecondsEach(seconds) {
  const end = performance.now() + seconds * 1000;
  const before = cpuMicroseconds();
  let count = 0;
  do {
    for (let from = 0; from < LIVE; from += PER_TURN) await nextTurn(replace(from));
    count += LIVE;
  } while (performance.now() < end);
  return ((cpuMicroseconds() - before) * 1000) / count;
}

async function main() {
  await nanosecondsEach(timing.warmupSeconds);
  report({ cost: await nanosecondsEach(timing.seconds) });
  process.exit();
}

main();
