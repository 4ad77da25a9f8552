// The server under soak: it echoes lines, and tells its parent how much it holds when asked.
const fs = require('node:fs');
const { LineBasedFrameDecoder, LineEncoder, NioEventLoop, ServerBootstrap } = require('nioloop');
const { BYE, FEED, HOST, MAX_LINE, MAX_PENDING } = require('./protocol.js');

const loop = new NioEventLoop({ driver: process.argv[2] });
const errors = {};
const news = Buffer.alloc(1000, 'n');

/** A publisher that pays no heed to `isWritable`. */
function feed(ctx) {
  if (!ctx.channel.isActive) return;
  for (let i = 0; i < 100; i++) ctx.write(Buffer.from(news));
  ctx.flush();
  loop.schedule(() => feed(ctx), 1);
}

const echo = {
  channelRead(ctx, line) {
    const command = line.length === 1 && String(line);
    if (command === FEED) return feed(ctx);
    ctx.write(line);
    if (command === BYE) ctx.close();
  },
  channelReadComplete: (ctx) => ctx.flush(),
  // The connection stays open, so that an endless line has to be discarded for as long as it lasts.
  exceptionCaught: (_ctx, { code }) => (errors[code] = (errors[code] ?? 0) + 1),
};

function sample() {
  // Twice, since the memory of buffers is given back only after the collection that found them.
  globalThis.gc();
  globalThis.gc();
  const { heapUsed, external, rss } = process.memoryUsage();
  const { channels } = loop.stats();
  const descriptors = fs.readdirSync('/dev/fd').length;
  return { live: heapUsed + external, rss, channels, descriptors, errors };
}

new ServerBootstrap({
  loop,
  childOptions: { maxPendingWriteBytes: MAX_PENDING },
  initChannel({ pipeline }) {
    pipeline
      .addLast(new LineBasedFrameDecoder({ maxLength: MAX_LINE }))
      .addLast(new LineEncoder())
      .addLast(echo);
  },
})
  .bind({ host: HOST, port: 0 })
  .then(({ localAddress }) =>
    process.send({ port: localAddress.port, ioUring: loop.stats().ioUring }),
  );

process.on('message', () => process.send(sample()));
process.on('disconnect', () => process.exit());
