// A TCP proxy with backpressure both ways: each side is read only while the other can be written.
//   node examples/tcp-proxy.js LISTEN_PORT TARGET_PORT [TARGET_HOST]
const { Bootstrap, ServerBootstrap } = require('nioloop');

const [listenPort = '7000', targetPort = '7001', targetHost = '127.0.0.1'] = process.argv.slice(2);

// Each direction ends by itself, and only the other side's pace pauses a read.
const options = { allowHalfOpen: true, readBackpressure: false };

/** Copies one direction. While it waits, messages queue up and `from` stops reading. */
async function relay(from, to) {
  for await (const bytes of from) {
    to.write(bytes);
    to.flush();
    if (!to.isWritable) await to.whenWritable();
  }
  await to.shutdownOutput();
}

async function proxy(client) {
  let target;
  try {
    target = await new Bootstrap({ options }).connect({ host: targetHost, port: +targetPort });
    await Promise.all([relay(client, target), relay(target, client)]);
    await Promise.all([client.close(), target.close()]);
  } catch (error) {
    // A reset, so that neither side mistakes a broken stream for a whole one.
    console.error(`Connection ${client.id}: ${error.code}`);
    client.abort();
    target?.abort();
  }
}

new ServerBootstrap({ initChannel: proxy, childOptions: options })
  .bind({ host: '127.0.0.1', port: +listenPort })
  .then((server) => console.log(`Listening on port ${server.localAddress.port}`));
