// A chat room over TLS: each line goes to everybody else.
//   openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -keyout key.pem -out cert.pem
//   node examples/tls-chat.js key.pem cert.pem [PORT]
//   openssl s_client -quiet -CAfile cert.pem -connect localhost:7000
const { readFileSync } = require('node:fs');
const { LineBasedFrameDecoder, ServerBootstrap, StringDecoder, TlsHandler } = require('nioloop');

const [keyFile = 'key.pem', certFile = 'cert.pem', port = '7000'] = process.argv.slice(2);
const tlsOptions = { key: readFileSync(keyFile), cert: readFileSync(certFile) };

const names = new Map();
let guests = 0;

function broadcast(sender, line) {
  for (const channel of names.keys()) {
    if (channel !== sender) channel.writeAndFlush(`${line}\n`);
  }
}

const chat = {
  userEventTriggered(ctx, event) {
    if (event.type !== 'tlsHandshake') return;
    const name = `guest${++guests}`;
    names.set(ctx.channel, name);
    ctx.writeAndFlush(`Welcome, ${name}. You are on ${event.protocol}.\n`);
    broadcast(ctx.channel, `${name} has joined`);
  },
  channelRead(ctx, line) {
    // Control characters would let one guest drive the others' terminals.
    broadcast(ctx.channel, `${names.get(ctx.channel)}: ${line.replace(/\p{Cc}/gu, ' ')}`);
  },
  channelInactive(ctx) {
    const name = names.get(ctx.channel);
    if (names.delete(ctx.channel)) broadcast(ctx.channel, `${name} has left`);
  },
};

new ServerBootstrap({
  // A guest who falls a megabyte behind is dropped.
  childOptions: { maxPendingWriteBytes: 1024 * 1024 },
  initChannel(channel) {
    channel.pipeline
      .addLast(TlsHandler.server(tlsOptions))
      .addLast(new LineBasedFrameDecoder({ maxLength: 1024 }))
      .addLast(new StringDecoder())
      .addLast(chat);
  },
})
  .bind({ host: '127.0.0.1', port: +port })
  .then((server) => console.log(`Listening on port ${server.localAddress.port}`));
