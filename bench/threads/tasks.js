// Keeps a pool supplied with trivial tasks. Usage: tasks.js nioloop|piscina THREADS IN_FLIGHT
const { reportRate } = require('./rate.js');

const WORK = require.resolve('./work.js');

const pools = {
  nioloop(threads) {
    const { ThreadPool } = require('nioloop/concurrent');
    const pool = new ThreadPool({ module: WORK, maxThreads: threads });
    return (task) => pool.submit('add', [task]);
  },
  piscina(threads) {
    const { Piscina } = require('piscina');
    const pool = new Piscina({
      filename: WORK,
      name: 'add',
      minThreads: threads,
      maxThreads: threads,
      recordTiming: false,
    });
    return (task) => pool.run(task);
  },
};

const [name, threads, inFlight] = process.argv.slice(2);
const run = pools[name](Number(threads));
let count = 0;

async function keepSubmitting(b) {
  for (let a = 0; ; a++, count++) {
    if ((await run({ a, b })) !== a + b) throw new Error(`${a} + ${b} came out wrong`);
  }
}

for (let lane = 0; lane < Number(inFlight); lane++) keepSubmitting(lane);
reportRate(() => count);
