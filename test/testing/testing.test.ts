import {
  ChannelInputShutdownEvent,
  ChannelOutputShutdownEvent,
  CorruptedFrameError,
  LineBasedFrameDecoder,
  TooLongFrameError,
} from 'nioloop';
import { EmbeddedChannel, EmbeddedEventLoop, verifyDecoder } from 'nioloop/testing';

const EVENTS = [
  'handlerAdded',
  'channelRegistered',
  'channelActive',
  'channelRead',
  'channelReadComplete',
  'channelWritabilityChanged',
  'channelInactive',
  'channelUnregistered',
  'handlerRemoved',
];
const logTo = (log) =>
  Object.fromEntries(EVENTS.map((event) => [event, () => void log.push(event)]));

describe('EmbeddedChannel', () => {
  test('goes through the life cycle of a connection', () => {
    const log = [];
    const channel = new EmbeddedChannel(logTo(log));
    expect(log.splice(0)).toEqual(['handlerAdded', 'channelRegistered', 'channelActive']);
    expect(channel.writeInbound(1, 2)).toBe(false);
    expect(log.splice(0)).toEqual(['channelRead', 'channelRead', 'channelReadComplete']);
    expect(channel.finish()).toBe(false);
    expect(log).toEqual(['channelInactive', 'channelUnregistered', 'handlerRemoved']);
    expect(() => channel.writeInbound(1)).toThrow('closed');
    expect(() => channel.writeOutbound(1)).toThrow('closed');
  });

  test('keeps what reaches either end', () => {
    const channel = new EmbeddedChannel();
    expect(channel.writeInbound('a', 'b', 'c')).toBe(true);
    expect(channel.writeOutbound('x', 'y')).toBe(true);
    channel.pipeline.fireUserEventTriggered('event');
    expect(channel.finish()).toBe(true);
    expect([channel.readInbound(), channel.readAllInbound()]).toEqual(['a', ['b', 'c']]);
    expect([channel.readOutbound(), channel.readAllOutbound()]).toEqual(['x', ['y']]);
    expect(channel.readUserEvent()).toBe('event');
    expect([channel.readInbound(), channel.readOutbound()]).toEqual([undefined, undefined]);
  });

  test('sends nothing before a flush, and everything on close', async () => {
    const channel = new EmbeddedChannel();
    await channel.writeAndFlush('first');
    channel.write('second');
    expect(channel.readAllOutbound()).toEqual(['first']);
    await channel.close();
    expect(channel.readAllOutbound()).toEqual(['second']);
  });

  test('throws an unhandled error once, and stays open', () => {
    const fail = () => {
      throw new Error('boom');
    };
    const channel = new EmbeddedChannel({ channelRead: fail, write: fail });
    expect(() => channel.writeInbound(1)).toThrow('boom');
    channel.checkException();
    expect(() => channel.writeOutbound(1)).toThrow('boom');
    expect(channel.isActive).toBe(true);
  });

  test('holds writes, and the close behind them', () => {
    const channel = new EmbeddedChannel();
    const log = [];
    channel.holdWrites();
    for (const n of [1, 2]) channel.write(n, (error) => log.push([n, error]));
    channel.pipeline.addLast({ channelInactive: () => log.push('inactive') });
    channel.close();
    channel.runPendingTasks();
    expect([log, channel.readAllOutbound()]).toEqual([[], []]);
    channel.releaseWrites(1);
    expect([log.splice(0), channel.readAllOutbound()]).toEqual([[[1, undefined]], [1]]);
    channel.releaseWrites();
    expect(log).toEqual([[2, undefined], 'inactive']);
  });

  test('abort fails held writes and the close', async () => {
    const channel = new EmbeddedChannel();
    channel.holdWrites();
    const pending = [channel.writeAndFlush(1), channel.close()];
    channel.abort();
    for (const p of pending) await expect(p).rejects.toMatchObject({ code: 'ERR_CHANNEL_CLOSED' });
    await channel.closed;
    expect(channel.readAllOutbound()).toEqual([]);
  });

  test('reports each change of writability', async () => {
    const seen = [];
    const channel = new EmbeddedChannel({
      channelWritabilityChanged: (ctx) => seen.push(ctx.channel.isWritable),
    });
    channel.setWritable(false);
    channel.setWritable(false);
    const writable = channel.whenWritable();
    channel.setWritable(true);
    await writable;
    expect(seen).toEqual([false, true]);
  });

  test('closes after the end of input, unless half-open is allowed', async () => {
    const plain = new EmbeddedChannel();
    plain.shutdownInput();
    expect(plain.isActive).toBe(false);

    const half = new EmbeddedChannel([], { allowHalfOpen: true });
    half.shutdownInput();
    expect(half.readUserEvent()).toBeInstanceOf(ChannelInputShutdownEvent);
    expect(() => half.writeInbound(1)).toThrow('input is shut down');
    expect(half.writeOutbound('late')).toBe(true);
    await half.shutdownOutput();
    half.runPendingTasks();
    expect(half.readUserEvent()).toBeInstanceOf(ChannelOutputShutdownEvent);
    expect(half.isWritable).toBe(false);
  });

  test('shows whether a socket would be read', () => {
    const channel = new EmbeddedChannel([], { autoRead: false });
    expect(channel.isReading).toBe(false);
    channel.read();
    expect(channel.isReading).toBe(true);
    channel.writeInbound(1);
    expect(channel.isReading).toBe(false);
  });

  test('overwrites a borrowed buffer that a handler keeps, but not what reaches an end', () => {
    let kept;
    const keeper = {
      channelRead(ctx, bytes) {
        kept = bytes;
        ctx.writeAndFlush(bytes);
        ctx.fireChannelRead(bytes);
      },
    };
    const channel = new EmbeddedChannel([keeper], { readBuffers: 'borrowed' });
    channel.writeInbound(Buffer.from('abc'));
    expect(String(kept)).not.toBe('abc');
    expect([channel.readInbound(), channel.readOutbound()].map(String)).toEqual(['abc', 'abc']);
  });

  test('feeds for await, early messages included', async () => {
    const channel = new EmbeddedChannel();
    channel.writeInbound('early');
    const messages = channel.messages();
    channel.writeInbound('late');
    channel.shutdownInput();
    const seen = [];
    for await (const message of messages) seen.push(message);
    await channel.closed;
    expect(seen).toEqual(['early', 'late']);
  });

  test('refuses bad options', () => {
    expect(() => new EmbeddedChannel([], { autoread: true } as never)).toThrow('autoread');
    expect(() => new EmbeddedChannel([], { loop: {} } as never)).toThrow('loop');
    expect(() => new EmbeddedChannel().advanceTimeBy(-1)).toThrow('milliseconds');
  });
});

describe('EmbeddedEventLoop', () => {
  test('runs tasks, then due timers, then tail tasks', () => {
    const loop = new EmbeddedEventLoop();
    const log = [];
    loop.executeAfterIteration(() => log.push('tail'));
    loop.schedule(() => log.push('timer'), 0);
    loop.execute(() => log.push('task'));
    expect(log).toEqual([]);
    loop.runPendingTasks();
    expect(log).toEqual(['task', 'timer', 'tail']);
  });

  test('runs each timer at its deadline, or late after a stall', () => {
    const loop = new EmbeddedEventLoop();
    const times = [];
    loop.scheduleAtFixedRate(() => times.push(loop.now()), 10, 10);
    loop.advanceTimeBy(35);
    loop.stall(20);
    expect([times.splice(0), loop.nextDeadline]).toEqual([[10, 20, 30], 40]);
    loop.runPendingTasks();
    expect(times).toEqual([55, 55]);
  });

  test("finish cancels the timers of a channel's own loop, and not of a shared one", () => {
    const channels = [
      new EmbeddedChannel(),
      new EmbeddedChannel([], { loop: new EmbeddedEventLoop() }),
    ];
    for (const channel of channels) {
      channel.loop.schedule(() => {}, 5);
      channel.finish();
    }
    expect(channels.map((channel) => channel.loop.scheduledTasks)).toEqual([0, 1]);
  });

  test('a task that resubmits itself for ever is an error, not a hang', () => {
    const loop = new EmbeddedEventLoop();
    const again = () => loop.schedule(again, 0);
    again();
    expect(() => loop.runPendingTasks()).toThrow('still submitting');
  });
});

describe('verifyDecoder', () => {
  const lines = () => new LineBasedFrameDecoder({ maxLength: 2 });
  const a = Buffer.from('a');

  test('returns the messages and errors', () => {
    const expected = [a, new TooLongFrameError('any text', 0)];
    const outputs = verifyDecoder({ decoder: lines, input: 'a\nlong\n', expected });
    expect(outputs.map(String)).toEqual(['a', expect.stringContaining('maxLength')]);
  });

  test.each([
    ['output 0 is <Buffer 61>, but should be nothing', 'a\n', []],
    ['output 1 is nothing, but should be <Buffer 61>', 'a\n', [a, a]],
    ["output 0 is <Buffer 61>, but should be 'a'", 'a\n', ['a']],
    ['but should be CorruptedFrameError', 'long\n', [new CorruptedFrameError('')]],
  ])('notices that %s', (fault, input, expected) => {
    expect(() => verifyDecoder({ decoder: lines, input, expected })).toThrow(fault);
  });

  test('catches a decoder that takes a read for a message', () => {
    const decoder = () => ({ channelRead: (ctx, bytes) => ctx.fireChannelRead(String(bytes)) });
    expect(() => verifyDecoder({ decoder, input: 'ab' })).toThrow('cut at 1, in owned buffers');
  });

  test('catches a decoder that keeps a borrowed buffer', () => {
    const decoder = (chunks = []) => ({
      channelRead: (_ctx, bytes) => chunks.push(bytes),
      channelInactive: (ctx) => ctx.fireChannelRead(Buffer.concat(chunks)),
    });
    expect(() => verifyDecoder({ decoder, input: 'ab' })).toThrow('whole, in borrowed buffers');
  });

  test('cuts at the same places for the same seed', () => {
    function sizes(seed) {
      const seen = [];
      const decoder = () => ({ channelRead: (_ctx, bytes) => seen.push(bytes.length) });
      verifyDecoder({ decoder, input: Buffer.alloc(300), seed, runs: 3 });
      return seen;
    }
    expect(sizes(1)).toEqual(sizes(1));
    expect(sizes(1)).not.toEqual(sizes(2));
  });
});
