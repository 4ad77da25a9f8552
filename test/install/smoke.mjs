// Touches each part that leans on Node's version: the addon, worker threads and the TLS engine.
// It also runs as `node --input-type=module -e`, whose flags every worker inherits.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { Bootstrap, NioEventLoopGroup, ServerBootstrap, TlsHandler } from 'nioloop';
import { ThreadPool } from 'nioloop/concurrent';
import { EmbeddedChannel } from 'nioloop/testing';

const module = resolve('tasks.cjs');
const require = createRequire(module);
const { initChannel } = require(module);

async function echo(serverOptions, clientOptions) {
  const server = await new ServerBootstrap(serverOptions).bind({ host: '127.0.0.1', port: 0 });
  try {
    const client = await new Bootstrap(clientOptions).connect(server.localAddress);
    await client.writeAndFlush('x');
    assert.equal(String((await client.messages().next()).value), 'x');
    await client.close();
  } finally {
    await server.close();
  }
}

assert.equal(require('nioloop').Bootstrap, Bootstrap);
assert.equal(require('nioloop/testing').EmbeddedChannel, EmbeddedChannel);
await echo({ initChannel });

const group = new NioEventLoopGroup({ threads: 2 });
await echo({ group, initChannel: { module, export: 'initChannel' } });
await group.shutdownGracefully();

const pool = new ThreadPool({ module, maxThreads: 1 });
assert.ok((await pool.submit('threadId')) > 0);
await pool.shutdown();

const [key, cert] = [readFileSync('key.pem'), readFileSync('cert.pem')];
function secureEcho(trust) {
  const secure = (channel, handler) => channel.pipeline.addLast(handler).channel;
  const quiet = { exceptionCaught: (ctx) => ctx.close() };
  return echo(
    { initChannel: (c) => initChannel(secure(c, TlsHandler.server({ key, cert }))).addLast(quiet) },
    { initChannel: (c) => secure(c, TlsHandler.client(trust)).pipeline.addLast(quiet) },
  );
}
await secureEcho({ ca: cert });
await assert.rejects(secureEcho({}), ({ cause }) => cause.code === 'DEPTH_ZERO_SELF_SIGNED_CERT');
console.log('ok');
