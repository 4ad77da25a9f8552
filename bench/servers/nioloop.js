// An echo server on nioloop's public API. Its arguments are a pipeline's name and, as JSON,
// `{ loop?, childOptions? }`: options for a loop of its own and for the accepted channels.
const {
  DatagramBootstrap,
  LengthFieldBasedFrameDecoder,
  LengthFieldPrepender,
  NioEventLoop,
  ServerBootstrap,
  TlsHandler,
} = require('nioloop');
const { BACKLOG, HOST, listening } = require('../harness/child.js');
const { selfSigned } = require('./certificate.js');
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

function framed(channel) {
  const decoder = new LengthFieldBasedFrameDecoder({
    maxFrameLength: MAX_FRAME_LENGTH,
    lengthFieldLength: 4,
    initialBytesToStrip: 4,
  });
  channel.pipeline
    .addLast(decoder)
    .addLast(new LengthFieldPrepender({ lengthFieldLength: 4 }))
    .addLast(echo);
}

function tls() {
  const tlsOptions = selfSigned();
  return (channel) => void channel.pipeline.addLast(TlsHandler.server(tlsOptions)).addLast(echo);
}

const only = (handler) => (channel) => void channel.pipeline.addLast(handler);

function tcp(initChannel, loop, { childOptions }) {
  return new ServerBootstrap({ initChannel, loop, options: { backlog: BACKLOG }, childOptions });
}

const bootstraps = {
  echo: (loop, settings) => tcp(only(echo), loop, settings),
  async: (loop, settings) => tcp(only(asyncEcho), loop, settings),
  framed: (loop, settings) => tcp(framed, loop, settings),
  tls: (loop, settings) => tcp(tls(), loop, settings),
  udp: (loop) => new DatagramBootstrap({ initChannel: only(echo), loop }),
};

/** Resolves with the server's loop. */
async function serve(pipeline, settings) {
  const loop = settings.loop ? new NioEventLoop(settings.loop) : NioEventLoop.current();
  const server = await bootstraps[pipeline](loop, settings).bind({ host: HOST, port: 0 });
  listening(server.localAddress.port, { ioUring: loop.stats().ioUring });
  return loop;
}

if (require.main === module) serve(process.argv[2], JSON.parse(process.argv[3] ?? '{}'));

module.exports = { serve };
