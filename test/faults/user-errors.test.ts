// Mistakes in a handler or a callback cost their own connection at most.
import type { ChannelHandler } from 'nioloop';
import { captureWarnings, connect, netServe, readBytes, signal } from '../support';

async function channelWith(handler: ChannelHandler) {
  const { address, first } = await netServe();
  const channel = await connect(address, { initChannel: (c) => c.pipeline.addLast(handler) });
  return { channel, peer: await first };
}

test('an async done that rejects reaches exceptionCaught, like one that throws', async () => {
  const caught = signal<Error>();
  const { channel } = await channelWith({ exceptionCaught: (_, error) => caught.resolve(error) });
  channel.write('a', () => Promise.reject(new Error('in done')));
  channel.flush();
  expect(await caught).toMatchObject({ message: 'in done' });
});

test.each(['write', 'writeAndFlush'] as const)(
  'an exceptionCaught that answers each failed %s with another is not called for ever',
  async (method) => {
    const warnings = captureWarnings();
    let calls = 0;
    const { channel } = await channelWith({
      // There is no encoder for the reply.
      exceptionCaught: (ctx, error) => void (++calls < 100 ? ctx[method]({ error }) : ctx.abort()),
    });
    channel.pipeline.fireExceptionCaught(new Error('first'));
    await channel.closed;
    expect(calls).toBe(2);
    expect(warnings).toMatchObject([{ message: expect.stringContaining('encoder') }]);
  },
);

test('a Proxy of a Buffer fails its own write, and not the batch that it would join', async () => {
  const { channel, peer } = await channelWith({ exceptionCaught() {} });
  const observed = new Proxy(Buffer.alloc(10_000), { get: (target, key) => target[key] });
  await expect(channel.writeAndFlush(observed)).rejects.toMatchObject({
    code: 'ERR_INVALID_ARG_TYPE',
  });
  await channel.writeAndFlush('next');
  expect(String(await readBytes(peer, 4))).toBe('next');
});
