// An echo server that meets its input in whole batches: it blocks on standard input while the
// clients write. After each batch it prints the heap bytes that it allocated.
// Usage: gated-server.js '{ "framed", "connections", "batchBytes", "loop" }'
const { readSync, writeSync } = require('node:fs');
const { getHeapStatistics } = require('node:v8');
const nio = require('nioloop');

const { framed, connections, batchBytes, loop: options } = JSON.parse(process.argv[2]);
const loop = new nio.NioEventLoop(options);
// A batch that grows old leaves early, which would make the counts depend on the machine's speed.
const frozen = performance.now();
performance.now = () => frozen;

const heapUsed = () => getHeapStatistics().used_heap_size;

function initChannel({ pipeline }) {
  if (framed) {
    pipeline.addLast(new nio.LengthFieldBasedFrameDecoder({ initialBytesToStrip: 4 }));
    pipeline.addLast(new nio.LengthFieldPrepender());
  }
  pipeline.addLast({
    channelRead: (ctx, message) => ctx.write(message),
    channelReadComplete: (ctx) => ctx.flush(),
  });
}

async function turnsUntil(isDone) {
  while (!isDone(loop.stats())) await new Promise((resume) => loop.execute(resume));
}

async function main() {
  const server = await new nio.ServerBootstrap({ initChannel, loop }).bind({
    host: '127.0.0.1',
    port: 0,
  });
  writeSync(1, `${JSON.stringify({ ...server.localAddress, ioUring: loop.stats().ioUring })}\n`);
  await turnsUntil(({ channels }) => channels > connections);
  writeSync(1, 'connected\n');
  for (let batches = 1; readSync(0, Buffer.alloc(1)) === 1; batches++) {
    const before = heapUsed();
    await turnsUntil(({ bytesWritten }) => bytesWritten === batches * batchBytes);
    writeSync(1, `${heapUsed() - before}\n`);
  }
  process.exit();
}

main();
