import { PassThrough, Readable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { type ChannelHandler, ChunkedWriteHandler } from 'nioloop';
import { EmbeddedChannel } from 'nioloop/testing';

async function* chunks(...items: unknown[]) {
  for (const item of items) {
    if (item instanceof Error) throw item;
    yield item;
  }
}

function open() {
  const errors: Error[] = [];
  const recorder: ChannelHandler = { exceptionCaught: (_ctx, error) => void errors.push(error) };
  return { channel: new EmbeddedChannel(new ChunkedWriteHandler(), recorder), errors };
}

const CLOSED = { code: 'ERR_CHANNEL_CLOSED' };

test('sources of every kind and ordinary writes keep their order, and wait for flush', async () => {
  const { channel } = open();
  const finished: number[] = [];
  const web = Readable.toWeb(Readable.from(['f']));
  ['a', chunks('b', 'c'), 'd', chunks(), Readable.from(['e']), web].forEach((message, index) =>
    channel.write(message, () => finished.push(index)),
  );
  await nextTurn();
  expect(channel.readAllOutbound()).toEqual([]);
  await channel.writeAndFlush('g');
  expect(channel.readAllOutbound().join('')).toBe('abcdefg');
  expect(finished.sort()).toEqual([0, 1, 2, 3, 4, 5]);
});

test('a source is pulled only while the channel is writable', async () => {
  const { channel } = open();
  let pulled = 0;
  async function* source() {
    while (pulled < 200) {
      if (++pulled === 3) channel.setWritable(false);
      yield pulled;
    }
  }
  const written = channel.writeAndFlush(source());
  await nextTurn();
  expect(pulled).toBe(3);
  channel.setWritable(true);
  await nextTurn();
  // It has let other work run, although it could have gone on.
  expect(pulled).toBeGreaterThan(3);
  expect(pulled).toBeLessThan(200);
  await written;
  expect(channel.readAllOutbound()).toHaveLength(200);
});

test.each(['close', 'shutdownOutput'] as const)('%s sends what is queued first', async (end) => {
  const { channel } = open();
  channel.write(chunks('a', 'b'));
  channel.write('c');
  const ended = channel[end]();
  await expect(channel.writeAndFlush('too late')).rejects.toMatchObject(CLOSED);
  await ended;
  expect([channel.readAllOutbound(), channel.isWritable]).toEqual([['a', 'b', 'c'], false]);
});

test('close gives up on a source that stalls for closeTimeout', async () => {
  const { channel } = open();
  const source = new PassThrough();
  const written = channel.writeAndFlush(source);
  const closed = channel.close();
  channel.advanceTimeBy(20_000);
  source.write('progress');
  await nextTurn();
  channel.advanceTimeBy(29_999);
  expect(channel.isActive).toBe(true);
  channel.advanceTimeBy(1);
  await expect(closed).rejects.toThrow(/closeTimeout \(30000 ms\)/);
  await expect(written).rejects.toMatchObject(CLOSED);
  expect([channel.isActive, source.destroyed]).toEqual([false, true]);
});

test('a source that fails is reported, also by the close that waited for it', async () => {
  const { channel, errors } = open();
  const broken = new PassThrough();
  channel.write(chunks('a', new Error('first')));
  channel.write(broken);
  broken.destroy(new Error('before its turn'));
  await nextTurn();
  await expect(channel.close()).rejects.toThrow('first');
  expect(errors.map(({ message }) => message)).toEqual(['first', 'before its turn']);
});

test('an abort fails every write and closes every source, started or not', async () => {
  const { channel, errors } = open();
  const cancel = jest.fn();
  const streams = [new PassThrough(), new PassThrough()];
  const writes = [...streams, new ReadableStream({ cancel }), 'x'].map((message) =>
    channel.writeAndFlush(message),
  );
  await nextTurn();
  channel.abort();
  for (const write of writes) await expect(write).rejects.toMatchObject(CLOSED);
  expect(streams.map(({ destroyed }) => destroyed)).toEqual([true, true]);
  expect([cancel.mock.calls.length, errors]).toEqual([1, []]);
});

test('removal in the middle of a source fails its write', async () => {
  const { channel } = open();
  const written = channel.writeAndFlush(new PassThrough());
  channel.pipeline.remove(ChunkedWriteHandler);
  await expect(written).rejects.toThrow(/removed with writes unfinished/);
});

test('writes behind a source are limited', () => {
  const { channel, errors } = open();
  channel.write(new PassThrough());
  const mebibyte = Buffer.alloc(2 ** 20);
  for (let i = 0; i < 256; i++) channel.write(mebibyte);
  expect(errors).toEqual([]);
  channel.write('x');
  expect([errors, channel.isActive]).toMatchObject([[{ code: 'ERR_OUTBOUND_OVERFLOW' }], false]);
});

test('a borrowed buffer that waits behind a source is copied', async () => {
  const echo: ChannelHandler = { channelRead: (ctx, message) => ctx.write(message) };
  const channel = new EmbeddedChannel([new ChunkedWriteHandler(), echo], {
    readBuffers: 'borrowed',
  });
  channel.write(chunks('a'));
  channel.writeInbound(Buffer.from('kept'));
  channel.shutdownInput();
  await channel.closed;
  expect(channel.readAllOutbound().join()).toBe('a,kept');
});
