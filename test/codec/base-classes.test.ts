import {
  ByteToMessageDecoder,
  FixedLengthFrameDecoder,
  LengthFieldBasedFrameDecoder,
  LengthFieldPrepender,
  LineBasedFrameDecoder,
  MessageToByteEncoder,
  MessageToMessageDecoder,
  MessageToMessageEncoder,
  StringDecoder,
} from 'nioloop';
import { EmbeddedChannel } from 'nioloop/testing';
import { captureWarnings, netConnect, readAll, serve } from '../support';
import { decoding, encode, hex, refusal } from './helpers';

function decoderOf(decode, options?, decodeLast?) {
  class Custom extends ByteToMessageDecoder<unknown> {
    decode = decode;
  }
  return Object.assign(new Custom(options), decodeLast && { decodeLast });
}
const pairs = () => new FixedLengthFrameDecoder({ frameLength: 2 });

describe('ByteToMessageDecoder', () => {
  test('passes other messages through, and serves one channel only', () => {
    const decoder = pairs();
    const { channel, outputs } = decoding([decoder]);
    channel.writeInbound(Buffer.from('a'), 7, new Uint8Array([98]));
    expect(outputs).toEqual([7, 'ab']);
    expect(() => new EmbeddedChannel(decoder)).toThrow('make a new one');
  });

  test('goes on after consuming without a message, and takes null for a message', () => {
    const { feed } = decoding([
      decoderOf((_, input) => (input.readString(1) === '0' ? null : undefined)),
    ]);
    expect(feed('..0.0')).toEqual([null, null]);
  });

  test('refuses a message made of no bytes, which would repeat for ever', () => {
    const channel = new EmbeddedChannel(decoderOf(() => 'x'));
    expect(() => channel.writeInbound(hex('00'))).toThrow('Custom made a message and consumed no');
  });

  test('wraps a throw, after the earlier messages; the rest waits for the next read', () => {
    const cause = new Error('not a letter');
    const decoder = decoderOf((_, input) => {
      const letter = input.readString(1);
      if (letter === '!') throw cause;
      return letter;
    });
    const { feed } = decoding([decoder]);
    decoder['exceptionCaught'] = jest.fn((ctx, error) => ctx.fireExceptionCaught(error));
    expect([feed('a!b'), feed('c')]).toEqual([
      ['a', 'ERR_DECODER'],
      ['b', 'c'],
    ]);
    expect(decoder['exceptionCaught'].mock.calls[0][1].cause).toBe(cause);
  });

  test('bounds what a subclass leaves unconsumed', () => {
    const { feed } = decoding([decoderOf(() => undefined, { maxBufferedBytes: 4 })]);
    expect([feed('1234'), feed('5'), feed('123456')]).toEqual([[], ['ERR_FRAME_TOO_LONG'], []]);
    const byDefault = new EmbeddedChannel(decoderOf(() => undefined));
    expect(() => byDefault.writeInbound(Buffer.alloc(2 ** 24 + 1))).toThrow('(16777216 bytes)');
  });

  test.each(['shutdownInput', 'finish'])('calls decodeLast once, on %s', (end) => {
    for (const input of ['', 'rest']) {
      const last = (_, rest) => `<${rest.readString(rest.readableBytes)}>`;
      const { channel, feed, outputs } = decoding([decoderOf(() => undefined, {}, last)]);
      feed(input);
      channel.pipeline.addLast({
        channelReadComplete: () => outputs.push('complete'),
        channelInactive: () => outputs.push('inactive'),
      });
      channel[end]();
      expect(outputs).toEqual([`<${input}>`, 'complete', 'inactive']);
    }
  });

  test('queues input that arrives while it delivers', () => {
    const again = {
      channelRead(ctx, frame) {
        if (`${frame}` === 'ab') ctx.pipeline.fireChannelRead(Buffer.from('fgh'));
        ctx.fireChannelRead(frame);
      },
    };
    expect(decoding([pairs(), again]).feed('abcde')).toEqual(['ab', 'cd', 'ef', 'gh']);
  });

  test.each(['owned', 'borrowed'] as const)(
    'a handshake that replaces it is followed by the leftover %s bytes, once',
    (readBuffers) => {
      const upgrade = {
        channelRead(ctx, line) {
          if (`${line}` === 'GO') ctx.pipeline.replace(LineBasedFrameDecoder, pairs());
          ctx.fireChannelRead(line);
        },
      };
      const { feed } = decoding([new LineBasedFrameDecoder(), upgrade], { readBuffers });
      expect(feed('hi\nG')).toEqual(['hi']);
      expect(feed(`O\n${'a\n'.repeat(500)}b`)).toEqual(['GO', ...Array(500).fill('a\n')]);
      expect(feed('c')).toEqual(['bc']);
    },
  );

  test('hands its bytes on when removed between reads, and nothing at close', () => {
    const { channel, feed, outputs } = decoding([new LineBasedFrameDecoder(), new StringDecoder()]);
    feed('ab');
    channel.pipeline.replace(
      LineBasedFrameDecoder,
      new FixedLengthFrameDecoder({ frameLength: 3 }),
    );
    expect(feed('cde')).toEqual(['abc']);
    channel.pipeline.remove(FixedLengthFrameDecoder).addFirst(pairs());
    expect([outputs.splice(0), feed('f')]).toEqual([['de'], []]);
    channel.finish();
    expect(outputs).toEqual([]);
  });

  test('with autoRead off, asks for more only while it has produced nothing', () => {
    const { channel, feed } = decoding([pairs()], { autoRead: false });
    channel.read();
    expect([feed('a'), channel.isReading]).toEqual([[], true]);
    expect([feed('bc'), channel.isReading]).toEqual([['ab'], false]);
  });

  test('copies only the frame that straddles two reads, and never changes a frame', () => {
    const channel = new EmbeddedChannel(new FixedLengthFrameDecoder({ frameLength: 300 }));
    const reads = [1, 2].map((fill) => Buffer.alloc(30_100, fill));
    channel.writeInbound(...reads);
    const frames = channel.readAllInbound<Buffer>();
    const copied = frames.filter((frame) => !reads.some((read) => read.buffer === frame.buffer));
    expect([frames.length, copied.length]).toEqual([200, 1]);
    expect(Buffer.concat(frames).equals(Buffer.concat(reads, 60_000))).toBe(true);
  });

  test('copies a frame that comes in small reads a bounded number of times', () => {
    const memories = new Set<ArrayBufferLike>();
    const { feed } = decoding([decoderOf((_, input) => void memories.add(input.peek().buffer))]);
    for (let i = 0; i < 2000; i++) feed(Buffer.alloc(500));
    const allocated = [...memories].reduce((sum, memory) => sum + memory.byteLength, 0);
    expect(allocated).toBeLessThan(5 * 2000 * 500);
  });

  test('gives a reader that checks its bounds', () => {
    const decode = jest.fn((_, input) => {
      input.skip(1);
      expect([input.getByte(1), input.getUint(0, 3), input.getUint(1, 2, 'little')]).toEqual([
        2, 0x010203, 0x0302,
      ]);
      expect([input.indexOf(3), input.indexOf(hex('0203')), input.indexOf(1, 1)]).toEqual([
        2, 1, -1,
      ]);
      for (const bad of [4, -1, 0.5, NaN]) {
        for (const method of ['getByte', 'peek', 'readBytes', 'readString', 'skip']) {
          expect(() => input[method](bad)).toThrow(RangeError);
        }
      }
      return input.readBytes(3);
    });
    const channel = new EmbeddedChannel(decoderOf(decode));
    channel.writeInbound(hex('00010203'));
    expect(channel.readAllInbound()).toEqual([hex('010203')]);
  });

  describe('on a connection', () => {
    async function exchange(handlesErrors: boolean) {
      const frames = [];
      const { address, first } = await serve((channel) =>
        channel.pipeline
          .addLast(new LengthFieldBasedFrameDecoder({ maxFrameLength: 5, initialBytesToStrip: 4 }))
          .addLast(new LengthFieldPrepender({ lengthFieldLength: 2 }))
          .addLast({
            channelRead: (ctx, frame) => (frames.push(`${frame}`), ctx.write(frame)),
            ...(handlesErrors && { exceptionCaught: (ctx) => ctx.write('!') }),
          }),
      );
      const socket = await netConnect(address);
      socket.end(hex('00000001 41 00000002 0000 00000001 42'));
      const reply = await readAll(socket).catch(() => 'reset');
      await (
        await first
      ).closed;
      return { frames, reply };
    }

    test('the frame after a handled error arrives', async () => {
      expect((await exchange(true)).reply).toEqual(hex('0001 41 0001 21 0001 42'));
    });

    test('nothing is decoded after an error that aborts the connection', async () => {
      const warnings = captureWarnings();
      expect((await exchange(false)).frames).toEqual(['A']);
      expect(warnings).toMatchObject([{ message: expect.stringContaining('maxFrameLength (5') }]);
    });
  });
});

describe('message codecs', () => {
  class Parser extends MessageToMessageDecoder<string, unknown> {
    accepts = (message) => typeof message === 'string';
    decode = (_ctx, text) => (text === '' ? undefined : JSON.parse(text));
  }
  class Printer extends MessageToMessageEncoder<unknown, string> {
    accepts = (message) => typeof message !== 'string';
    encode = (_ctx, value) => JSON.stringify(value);
  }
  class Tagger extends MessageToByteEncoder<{ tag: number; text: string }> {
    encode = (_ctx, { tag, text }) => [Uint8Array.of(tag), text];
  }

  test('MessageToMessageDecoder converts, drops, passes on and wraps errors', () => {
    const { channel, outputs } = decoding([new Parser()], { autoRead: false });
    channel.writeInbound('[1]', 2, '{', 'null');
    expect([outputs, channel.isReading]).toEqual([[[1], 2, 'ERR_DECODER', null], false]);
    channel.writeInbound('');
    expect([outputs.length, channel.isReading]).toEqual([4, true]);
  });

  test('MessageToMessageEncoder converts, passes on, and fails the write on a throw or no result', () => {
    const channel = new EmbeddedChannel(new Printer());
    channel.writeOutbound([1], 'as is');
    expect(channel.readAllOutbound()).toEqual(['[1]', 'as is']);
    expect(refusal(new Printer(), 1n).cause.message).toMatch('BigInt');
    expect(refusal(new Printer(), () => {}).message).toBe('Printer returned nothing');
  });

  test('MessageToByteEncoder makes one write of its parts', () => {
    const channel = new EmbeddedChannel(
      new LengthFieldPrepender({ lengthFieldLength: 1 }),
      new Tagger(),
    );
    channel.writeOutbound({ tag: 7, text: 'é' });
    expect(Buffer.concat(channel.readAllOutbound())).toEqual(hex('03 07 c3a9'));
    expect(encode(new Tagger(), hex('01'))).toEqual(hex('01'));
    expect(refusal(new Tagger(), { tag: 1, text: 5 }).message).toMatch('bytes or a string, not 5');
  });
});
