// One loop serves an echo port and a port whose requests each compute for 20 ms. The clients, on a
// thread of their own, send by the clock and not after each reply, so that a stall counts in full.
// Usage: offload.js inline|offloaded
const { once } = require('node:events');
const net = require('node:net');
const { setTimeout: sleep } = require('node:timers/promises');
const { Worker, isMainThread, parentPort, workerData } = require('node:worker_threads');
const { HOST, report, timing } = require('../harness/child.js');
const { churn, stepsFor } = require('./work.js');

const COMPUTATION_MS = 20;
const COMPUTATION_PERIOD_MS = 50;
const PING_PERIOD_MS = 1;

const compute = (request) => `${churn(request.readUInt32BE())}\n`;

async function serve(mode) {
  const { FixedLengthFrameDecoder, ServerBootstrap } = require('nioloop');
  const { OffloadHandler, ThreadPool } = require('nioloop/concurrent');
  const pool = mode === 'offloaded' && new ThreadPool({ module: __filename, maxThreads: 1 });
  const step = () =>
    pool
      ? new OffloadHandler({ pool, export: 'compute' })
      : { channelRead: (ctx, request) => ctx.fireChannelRead(compute(request)) };
  const reply = { channelRead: (ctx, message) => ctx.writeAndFlush(message) };

  async function listen(initChannel) {
    const server = await new ServerBootstrap({ initChannel }).bind({ host: HOST, port: 0 });
    return server.localAddress.port;
  }
  const echoPort = await listen(({ pipeline }) => pipeline.addLast(reply));
  const computePort = await listen(({ pipeline }) => {
    pipeline.addLast(new FixedLengthFrameDecoder({ frameLength: 4 }));
    pipeline.addLast(step()).addLast(reply);
  });
  const steps = stepsFor(COMPUTATION_MS);
  const clients = new Worker(__filename, { workerData: { echoPort, computePort, steps } });
  report((await once(clients, 'message'))[0]);
  process.exit();
}

async function runClients({ echoPort, computePort, steps }) {
  const connect = (port) => net.connect({ host: HOST, port, noDelay: true });
  const [echo, computing] = [connect(echoPort), connect(computePort).setEncoding('latin1')];
  const request = Buffer.alloc(4);
  request.writeUInt32BE(steps);
  const sentAt = [];
  const latencies = [];
  let computed = 0;

  computing.on('data', (results) => (computed += results.split('\n').length - 1));
  echo.on('data', ({ length }) => {
    for (const sent of sentAt.splice(0, length)) latencies.push((performance.now() - sent) * 1000);
  });
  setInterval(() => computing.write(request), COMPUTATION_PERIOD_MS);
  setInterval(() => {
    sentAt.push(performance.now());
    echo.write('.');
  }, PING_PERIOD_MS);

  await once(computing, 'data');
  await sleep(timing.warmupSeconds * 1000);
  latencies.length = computed = 0;
  const start = performance.now();
  await sleep(timing.seconds * 1000);
  while (computed === 0 || latencies.length === 0) await sleep(1);
  latencies.sort((a, b) => a - b);
  const [p50, p99] = [0.5, 0.99].map((share) => latencies[Math.floor(latencies.length * share)]);
  const rate = (computed / (performance.now() - start)) * 1000;
  parentPort.postMessage({ cost: p99, p50, p99, rate });
}

if (require.main === module) {
  if (isMainThread) serve(process.argv[2]);
  else runClients(workerData);
}

module.exports = { compute };
