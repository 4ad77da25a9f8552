import { randomBytes } from 'node:crypto';
import { LengthFieldPrepender, Varint32LengthFieldPrepender } from 'nioloop';
import { encode } from '../codec/helpers';
import { connect, netServe, readAll } from '../support';

// Straight above a socket a prepender takes a short way, which must give the long way's bytes.
const PREPENDERS = [
  ['varint32', new Varint32LengthFieldPrepender(), 70_000],
  ...([1, 2, 3, 4, 8] as const).flatMap((width) =>
    (['big', 'little'] as const).map((byteOrder) => [
      `${width} bytes, ${byteOrder}-endian`,
      new LengthFieldPrepender({ lengthFieldLength: width, byteOrder }),
      Math.min(256 ** width - 1, 70_000),
    ]),
  ),
] as [string, LengthFieldPrepender, number][];

async function sent(handlers, send) {
  const { address, first } = await netServe();
  const channel = await connect(address, {
    initChannel: ({ pipeline }) => handlers.forEach((handler) => pipeline.addLast(handler)),
  });
  send(channel);
  const [bytes] = await Promise.all([first.then(readAll), channel.close()]);
  return bytes;
}

test.each(PREPENDERS)(
  '%s: a socket sends what an embedded channel does',
  async (_, prepender, most) => {
    const sizes = [0, 1, 127, 128, 255, 2048, 2049, most].filter((size) => size <= most);
    // Enough of them to fill the staging buffer several times.
    const messages = Array.from({ length: 30 }, () =>
      sizes.map((size) => randomBytes(size)),
    ).flat();
    for (let i = 0; i < 5000; i++) messages.push(randomBytes(251));
    const bytes = await sent([prepender], (channel) => messages.forEach((m) => channel.write(m)));
    expect(bytes.equals(encode(prepender, ...messages))).toBe(true);
  },
);

test('a write made as the channel turns unwritable does not split a frame', async () => {
  const prepender = new LengthFieldPrepender();
  // The first frame stops just short of the high water mark, so that a prefix would cross it.
  const messages = [randomBytes(65_536 - 250), randomBytes(3000)];
  const pause = {
    channelWritabilityChanged: (ctx) => ctx.channel.isWritable || ctx.write('pause'),
  };
  const bytes = await sent([prepender, pause], (channel) =>
    messages.forEach((m) => channel.write(m)),
  );
  expect(bytes.equals(encode(prepender, ...messages, 'pause'))).toBe(true);
});
