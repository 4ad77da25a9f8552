// A key-value server that Redis clients can use: PING, SET, GET, DEL and EXPIRE.
// Run `node examples/resp-server.js [port] [idle milliseconds]`, then `redis-cli -p 6380`.
const {
  DecoderError,
  HashedWheelTimer,
  IdleStateEvent,
  IdleStateHandler,
  ServerBootstrap,
} = require('nioloop');
const { RespDecoder, RespEncoder } = require('./resp-codec.js');

const [port = 6380, readerIdle = 300_000] = process.argv.slice(2).map(Number);
const OK = { status: 'OK' };
const SETTINGS = new Map(Object.entries({ save: '', appendonly: 'no' }));

const wheel = new HashedWheelTimer({ tickDuration: 10 });
/** Each key's `{ value, expiry }`. Nothing is evicted, so memory is the only limit. */
const entries = new Map();

function remove(key) {
  entries.get(key)?.expiry?.cancel();
  return entries.delete(key);
}

function set(key, value) {
  entries.get(key)?.expiry?.cancel();
  entries.set(key, { value, expiry: undefined });
  return OK;
}

function expire(key, seconds) {
  if (!/^-?\d{1,15}$/.test(seconds)) return { error: 'value is not an integer or out of range' };
  const entry = entries.get(key);
  if (entry === undefined) return 0;
  entry.expiry?.cancel();
  if (seconds <= 0) entries.delete(key);
  else entry.expiry = wheel.newTimeout(() => entries.delete(key), seconds * 1000);
  return 1;
}

function config(verb, name) {
  if (verb.toUpperCase() !== 'GET') return { error: 'only CONFIG GET is supported' };
  return SETTINGS.has(name) ? [name, SETTINGS.get(name)] : [];
}

const COMMANDS = new Map([
  ['PING', { min: 0, max: 1, run: (text) => text ?? { status: 'PONG' } }],
  ['SET', { min: 2, max: 2, run: set }],
  ['GET', { min: 1, max: 1, run: (key) => entries.get(key)?.value ?? null }],
  ['DEL', { min: 1, max: Infinity, run: (...keys) => keys.filter(remove).length }],
  ['EXPIRE', { min: 2, max: 2, run: expire }],
  // What ioredis and redis-benchmark ask when they connect.
  ['INFO', { min: 0, max: 1, run: () => 'loading:0\r\n' }],
  ['CONFIG', { min: 2, max: 2, run: config }],
]);

function execute([name, ...args]) {
  const command = COMMANDS.get(name.toUpperCase());
  if (command === undefined) return { error: `unknown command '${name.slice(0, 64)}'` };
  if (args.length >= command.min && args.length <= command.max) return command.run(...args);
  return { error: `wrong number of arguments for '${name.toLowerCase()}' command` };
}

// Neither holds a connection's state, so all connections share them.
const encoder = new RespEncoder();
const commandHandler = {
  channelRead(ctx, command) {
    // Commands that were pipelined behind a QUIT must not run.
    if (!ctx.channel.isActive) return;
    if (command[0].toUpperCase() !== 'QUIT') return ctx.write(execute(command));
    ctx.write(OK);
    ctx.close();
  },
  channelReadComplete: (ctx) => ctx.flush(),
  userEventTriggered(ctx, event) {
    if (event instanceof IdleStateEvent) ctx.close();
  },
  exceptionCaught(ctx, error) {
    if (!(error instanceof DecoderError)) return ctx.fireExceptionCaught(error);
    ctx.write({ error: `Protocol error: ${error.message}` });
    ctx.close();
  },
};

async function main() {
  const server = await new ServerBootstrap({
    initChannel(channel) {
      channel.pipeline
        .addLast(new IdleStateHandler({ readerIdle }))
        .addLast(new RespDecoder())
        .addLast(encoder)
        .addLast(commandHandler);
    },
  }).bind({ host: '127.0.0.1', port });
  console.log(`Listening on 127.0.0.1:${server.localAddress.port}`);
}

main();
