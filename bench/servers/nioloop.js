// An echo server on nioloop's public API. Its arguments are a pipeline's name and, as JSON,
// `{ loop?, childOptions? }`: options for a loop of its own and for the accepted channels.
const {
  LengthFieldBasedFrameDecoder,
  LengthFieldPrepender,
  NioEventLoop,
  ServerBootstrap,
} = require('nioloop');
const { BACKLOG, HOST, listening } = require('../harness/child.js');
const { MAX_FRAME_LENGTH } = require('./framing.js');

const echo = {
  channelRead(ctx, message) {
    ctx.write(message);
  },
  channelReadComplete(ctx) {
    ctx.flush();
  },
};

const asyncEcho = {
  async channelRead(ctx, message) {
    const reply = await Promise.resolve(message);
    ctx.write(reply);
    ctx.flush();
  },
};

const pipelines = {
  echo: (channel) => void channel.pipeline.addLast(echo),
  async: (channel) => void channel.pipeline.addLast(asyncEcho),
  framed(channel) {
    const decoder = new LengthFieldBasedFrameDecoder({
      maxFrameLength: MAX_FRAME_LENGTH,
      lengthFieldLength: 4,
      initialBytesToStrip: 4,
    });
    channel.pipeline
      .addLast(decoder)
      .addLast(new LengthFieldPrepender({ lengthFieldLength: 4 }))
      .addLast(echo);
  },
};

async function main(pipeline, json = '{}') {
  const settings = JSON.parse(json);
  const loop = settings.loop ? new NioEventLoop(settings.loop) : NioEventLoop.current();
  const server = await new ServerBootstrap({
    loop,
    initChannel: pipelines[pipeline],
    options: { backlog: BACKLOG },
    childOptions: settings.childOptions,
  }).bind({ host: HOST, port: 0 });
  listening(server.localAddress.port, { ioUring: loop.stats().ioUring });
}

main(...process.argv.slice(2));
