// A push server. A client logs in with a line of JSON, and a thread of its own pushes to each user
// every 500 ms, through the pipeline of a channel that lives on another thread.
//   node examples/push-server.js [PORT]
//   echo '{"user":"ada"}' | cat - /dev/tty | nc localhost 7000
const nio = require('nioloop');

const task = (name, data) => ({ module: __filename, export: name, data });

// On the pusher's thread, which alone has the session table, and so needs no lock.
const sessions = new Map();

exports.logIn = (user, handle) => {
  sessions.get(user)?.close();
  sessions.set(user, nio.RemoteChannel.from(handle));
};

exports.logOut = (user, channelId) => {
  if (sessions.get(user)?.id === channelId) sessions.delete(user);
};

exports.startPushing = () => {
  let sequence = 0;
  function push() {
    sequence++;
    for (const [user, channel] of sessions) {
      channel.writeAndFlush({ user, sequence }).catch(() => exports.logOut(user, channel.id));
    }
  }
  nio.NioEventLoop.current().scheduleAtFixedRate(push, 500, 500);
};

// On the group's threads.
exports.initChannel = (channel, pusherHandle) => {
  const pusher = nio.RemoteLoop.from(pusherHandle);
  let user;
  channel.pipeline
    .addLast(new nio.LineBasedFrameDecoder({ maxLength: 1024 }))
    .addLast(new nio.StringDecoder())
    .addLast({ write: (ctx, message, done) => ctx.write(`${JSON.stringify(message)}\n`, done) })
    .addLast({
      async channelRead(ctx, line) {
        if (user !== undefined || line.trim() === '') return;
        user = JSON.parse(line)?.user;
        if (typeof user !== 'string') throw new Error('Log in with {"user":"name"}');
        ctx.writeAndFlush({ welcome: user });
        await pusher.submit(task('logIn'), user, channel.handle);
      },
      exceptionCaught(ctx, error) {
        ctx.write({ error: error.message });
        ctx.close();
      },
      channelInactive: () => pusher.submit(task('logOut'), user, channel.id),
    });
};

async function main(port = '7000') {
  const pusher = new nio.NioEventLoopGroup({ threads: 1, name: 'pusher' }).next();
  await pusher.submit(task('startPushing'));
  const server = await new nio.ServerBootstrap({
    group: new nio.NioEventLoopGroup(),
    initChannel: task('initChannel', pusher.handle),
    // A user who falls a megabyte behind is dropped.
    childOptions: { maxPendingWriteBytes: 1024 * 1024 },
  }).bind({ host: '127.0.0.1', port: +port });
  console.log(`Listening on port ${server.localAddress.port}`);
}

if (require.main === module) main(...process.argv.slice(2));
