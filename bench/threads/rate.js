// Times a program that keeps itself busy and counts what it has finished.
const { setTimeout: sleep } = require('node:timers/promises');
const { report, timing } = require('../harness/child.js');

/** Reports the µs that pass for each step of `count()`, from its first step on, and exits. */
async function reportRate(count) {
  while (count() === 0) await sleep(1);
  await sleep(timing.warmupSeconds * 1000);
  const [start, before] = [performance.now(), count()];
  await sleep(timing.seconds * 1000);
  while (count() === before) await sleep(1);
  const rate = ((count() - before) / (performance.now() - start)) * 1000;
  report({ cost: 1e6 / rate, rate });
  process.exit();
}

module.exports = { reportRate };
