// Compiled against the installed declarations, as CommonJS and as an ES module.
import { equal } from 'node:assert/strict';
import { Bootstrap, LineBasedFrameDecoder, ServerBootstrap, StringDecoder } from 'nioloop';
import { MpscQueue } from 'nioloop/concurrent';
import { EmbeddedEventLoop } from 'nioloop/testing';

async function main(): Promise<void> {
  const server = await new ServerBootstrap({
    initChannel(channel) {
      channel.pipeline
        .addLast(new LineBasedFrameDecoder({ maxLength: 80 }))
        .addLast(new StringDecoder())
        .addLast({ channelRead: (ctx, line) => ctx.writeAndFlush(line.toUpperCase()) });
    },
  }).bind({ host: '127.0.0.1', port: 0 });
  const client = await new Bootstrap().connect(server.localAddress);
  await client.writeAndFlush('x\n');
  equal(String((await client.messages().next()).value), 'X');
  await Promise.all([client.close(), server.close()]);

  equal(new MpscQueue().poll(), undefined);
  equal(new EmbeddedEventLoop().now(), 0);
  // @ts-expect-error The declarations are not `any`.
  void (() => client.writeAndFlsuh('x'));
  console.log('ok');
}

void main();
