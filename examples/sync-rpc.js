// A synchronous RPC call. The caller blocks in a ThreadlessExecutor while a group's loop does the
// I/O, and then decodes the reply itself. The server is any that answers a line with a line.
//   node examples/sync-rpc.js PORT REQUEST...
const { Bootstrap, LineBasedFrameDecoder, NioEventLoopGroup } = require('nioloop');
const { ThreadlessExecutor } = require('nioloop/concurrent');

const TIMEOUT = 5000;
const task = (name) => ({ module: __filename, export: name });

/** On the caller's thread. */
exports.decode = (reply) => reply.toString();

/** On the group's thread. */
exports.exchange = async (address, request, executorHandle) => {
  const caller = ThreadlessExecutor.from(executorHandle);
  try {
    const channel = await new Bootstrap({
      initChannel: ({ pipeline }) =>
        pipeline.addLast(new LineBasedFrameDecoder({ maxLength: 8192 })),
    }).connect(address);
    channel.writeAndFlush(`${request}\n`);
    for await (const reply of channel) return caller.execute(task('decode'), reply);
    throw new Error('The server closed the connection without a reply');
  } catch (error) {
    caller.notifyReturn(error);
  }
};

function callSync(group, address, request) {
  const executor = new ThreadlessExecutor();
  try {
    // A blocked thread cannot see this promise, so a thread that dies shows as a timeout.
    group.submit(task('exchange'), address, request, executor.handle).catch(() => {});
    const [reply] = executor.waitAndDrain(TIMEOUT);
    if (reply === undefined) throw new Error(`No reply in ${TIMEOUT} ms`);
    return reply;
  } finally {
    executor.shutdown();
  }
}

function main(port = '7000', ...requests) {
  // The process need not wait for a call that has timed out.
  const group = new NioEventLoopGroup({ threads: 1 }).unref();
  try {
    for (const request of requests) {
      console.log(callSync(group, { host: '127.0.0.1', port: +port }, request));
    }
  } catch (error) {
    console.error(error.message);
    process.exitCode = 1;
  }
}

if (require.main === module) main(...process.argv.slice(2));
