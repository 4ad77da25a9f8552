const assert = require('node:assert/strict');
const { Bootstrap, ServerBootstrap } = require('nioloop');
const { initChannel } = require('./tasks.cjs');

async function main() {
  const server = await new ServerBootstrap({ initChannel }).bind({ host: '127.0.0.1', port: 0 });
  const client = await new Bootstrap().connect(server.localAddress);
  await client.writeAndFlush('x');
  assert.equal(String((await client.messages().next()).value), 'x');
  await Promise.all([client.close(), server.close()]);
  console.log('ok');
}

main();
