import { AsyncLocalStorage } from 'node:async_hooks';
import {
  type ChannelHandler,
  ChannelGroup,
  FlowControlHandler,
  type IdleStateEvent,
  IdleStateHandler,
  LoggingHandler,
  ReadTimeoutHandler,
  WriteTimeoutHandler,
} from 'nioloop';
import { EmbeddedChannel, EmbeddedEventLoop } from 'nioloop/testing';
import { captureWarnings } from '../support';

afterEach(() => jest.restoreAllMocks());

function watched(handler: ChannelHandler, options = {}) {
  const events: string[] = [];
  const recorder: ChannelHandler = {
    userEventTriggered(ctx, event) {
      const { state, first } = event as IdleStateEvent;
      events.push(`${ctx.channel.loop.now()} ${state}${first ? ' first' : ''}`);
    },
    exceptionCaught(ctx, error) {
      events.push(
        `${ctx.channel.loop.now()} ${(error as { code?: string }).code ?? error.message}`,
      );
    },
  };
  return { channel: new EmbeddedChannel([handler, recorder], options), events };
}

describe('IdleStateHandler', () => {
  test('repeats each period, and activity starts the count again', () => {
    const { channel, events } = watched(new IdleStateHandler({ readerIdle: 100 }));
    channel.advanceTimeBy(230);
    channel.writeInbound('x');
    channel.advanceTimeBy(50);
    channel.writeOutbound('writing is not reading');
    channel.writeInbound();
    channel.advanceTimeBy(150);
    expect(events).toEqual([
      '100 readerIdle first',
      '200 readerIdle',
      '330 readerIdle first',
      '430 readerIdle',
    ]);
    expect([channel.isActive, channel.readInbound()]).toEqual([true, 'x']);
  });

  test('a write counts when it finishes, and either direction feeds allIdle', () => {
    const { channel, events } = watched(new IdleStateHandler({ writerIdle: 100, allIdle: 70 }));
    const done = jest.fn();
    channel.holdWrites();
    channel.write('x', done);
    channel.flush();
    channel.advanceTimeBy(60);
    channel.writeInbound('y');
    channel.advanceTimeBy(60);
    channel.releaseWrites();
    channel.advanceTimeBy(100);
    expect(events).toEqual(['100 writerIdle first', '190 allIdle first', '220 writerIdle first']);
    expect(done).toHaveBeenCalledTimes(1);
  });

  test('observeOutput skips repeats while bytes are leaving', () => {
    const { channel, events } = watched(
      new IdleStateHandler({ writerIdle: 100, observeOutput: true }),
    );
    for (const bytesWritten of [10, 20, 20])
      Object.assign(channel, { bytesWritten }).advanceTimeBy(100);
    expect(events).toEqual(['100 writerIdle first', '300 writerIdle']);
  });

  test('a read that no channelReadComplete follows still counts, once', () => {
    const { channel, events } = watched(new IdleStateHandler({ readerIdle: 100 }));
    channel.pipeline.fireChannelRead('late');
    channel.advanceTimeBy(200);
    expect(events).toEqual(['200 readerIdle first']);
  });

  test('starts when it joins an active channel, and stops when it leaves or that closes', () => {
    const channel = new EmbeddedChannel();
    channel.advanceTimeBy(1000);
    channel.pipeline.addLast(new IdleStateHandler({ readerIdle: 10 }), 'idle');
    channel.advanceTimeBy(10);
    expect(channel.readUserEvent()).toMatchObject({ type: 'idle', state: 'readerIdle' });
    channel.pipeline.replace('idle', new IdleStateHandler({ allIdle: 50, readerIdle: -1 }));
    channel.advanceTimeBy(49);
    channel.abort();
    channel.advanceTimeBy(1000);
    expect([channel.readUserEvent(), channel.loop.scheduledTasks]).toEqual([undefined, 0]);
  });

  test('channels share one wake-up that holds no process, and each keeps its context', () => {
    const storage = new AsyncLocalStorage();
    const loop = new EmbeddedEventLoop();
    const seen: unknown[] = [];
    const channels = ['a', 'b'].map((store) =>
      storage.run(store, () => {
        const note = { userEventTriggered: () => void seen.push(storage.getStore()) };
        return new EmbeddedChannel([new IdleStateHandler({ allIdle: 100 }), note], { loop });
      }),
    );
    const schedule = jest.spyOn(loop, 'schedule');
    for (const channel of channels) channel.writeInbound(1, 2, 3);
    for (const channel of channels) channel.writeOutbound(1, 2, 3);
    expect([schedule.mock.calls, loop.scheduledTasks, loop.keepsAlive]).toEqual([[], 1, false]);
    loop.advanceTimeBy(100);
    expect(seen).toEqual(['a', 'b']);
  });
});

describe('timeout handlers', () => {
  test('a read timeout is reported once, and closes', () => {
    const { channel, events } = watched(new ReadTimeoutHandler({ timeout: 100 }));
    channel.advanceTimeBy(99);
    channel.writeInbound('x');
    channel.advanceTimeBy(1000);
    expect([events, channel.isActive]).toEqual([['199 ERR_READ_TIMEOUT'], false]);
  });

  test('a write timeout counts from the oldest unfinished write, and aborts', () => {
    const { channel, events } = watched(new WriteTimeoutHandler({ timeout: 100 }));
    const done = jest.fn();
    channel.writeOutbound('prompt');
    channel.advanceTimeBy(500);
    channel.holdWrites();
    channel.writeOutbound('slow');
    channel.advanceTimeBy(30);
    channel.write('never flushed', done);
    channel.write('nor this');
    channel.advanceTimeBy(30);
    channel.releaseWrites(1);
    channel.advanceTimeBy(1000);
    expect([events, channel.isActive]).toEqual([['630 ERR_WRITE_TIMEOUT'], false]);
    expect(done.mock.calls).toMatchObject([[{ code: 'ERR_CHANNEL_CLOSED' }]]);
  });

  test('removal cancels a write timeout', () => {
    const { channel, events } = watched(new WriteTimeoutHandler({ timeout: 100 }));
    channel.write('x');
    channel.pipeline.remove(WriteTimeoutHandler);
    channel.advanceTimeBy(1000);
    expect([events, channel.isActive]).toEqual([[], true]);
  });

  test.each([new WriteTimeoutHandler({ timeout: 9 }), new IdleStateHandler({ allIdle: 9 })])(
    'a watched write that fails without done reaches exceptionCaught (%#)',
    (handler) => {
      const { channel, events } = watched(handler);
      channel.pipeline.addFirst({ write: (_ctx, _message, done) => done?.(new Error('refused')) });
      channel.writeOutbound('x');
      expect(events).toEqual(['0 refused']);
      expect(() => new EmbeddedChannel(handler)).toThrow(/was added before/);
    },
  );
});

describe('FlowControlHandler', () => {
  const paused = (options = {}, ...after: ChannelHandler[]) =>
    new EmbeddedChannel([new FlowControlHandler(), ...after], { autoRead: false, ...options });

  test('each read() brings one message, and the socket is read only when none is held', () => {
    const channel = paused();
    channel.read();
    expect(channel.isReading).toBe(true);
    channel.writeInbound(1, 2, 3);
    expect([channel.readAllInbound(), channel.isReading]).toEqual([[1], false]);
    channel.read();
    channel.read();
    expect([channel.readAllInbound(), channel.isReading]).toEqual([[2, 3], false]);
    channel.read();
    channel.read();
    channel.writeInbound(4);
    expect([channel.readAllInbound(), channel.isReading]).toEqual([[4], true]);
  });

  test('autoRead can be turned off in mid-burst, and on again', () => {
    const channel = paused(
      { autoRead: true },
      {
        channelRead(ctx, message) {
          if (message === 'pause') ctx.channel.autoRead = false;
          ctx.fireChannelRead(message);
        },
      },
    );
    channel.writeInbound(1, 'pause', 2, 'pause', 3);
    expect(channel.readAllInbound()).toEqual([1, 'pause']);
    channel.autoRead = true;
    expect([channel.readAllInbound(), channel.isReading]).toEqual([[2, 'pause'], false]);
    expect(channel.pipeline.get(FlowControlHandler)?.heldMessages).toBe(1);
  });

  test.each(['channelRead', 'channelReadComplete'])('read() from %s does not recurse', (event) => {
    const channel = paused({}, { [event]: (ctx: { read(): void }) => ctx.read() });
    channel.writeInbound(...Array(20_000).keys());
    channel.read();
    channel.checkException();
    expect(channel.pipeline.get(FlowControlHandler)?.heldMessages).toBe(0);
    expect(channel.isReading).toBe(true);
  });

  test("held messages are copied if borrowed, and outlast the peer's FIN", () => {
    const channel = paused({ readBuffers: 'borrowed' });
    channel.writeInbound(Buffer.from('one'), Buffer.from('two'));
    channel.shutdownInput();
    channel.read();
    channel.runPendingTasks();
    expect(channel.isActive).toBe(true);
    channel.read();
    channel.runPendingTasks();
    expect([channel.readAllInbound().join(), channel.isActive]).toEqual(['one,two', false]);
  });

  test('removal lets everything through', () => {
    const channel = paused();
    channel.writeInbound(1, undefined, 3);
    channel.pipeline.remove(FlowControlHandler);
    expect(channel.readAllInbound()).toEqual([1, undefined, 3]);
  });
});

describe('LoggingHandler', () => {
  function logged(options = {}) {
    const entries: string[] = [];
    const log = (entry: string) => entries.push(entry.replace(/^\[.*?\] /, ''));
    return { channel: new EmbeddedChannel(new LoggingHandler({ log, ...options })), entries };
  }

  test('logs each event, and passes it on', () => {
    const { channel, entries } = logged();
    const bytes = Buffer.from('GET / HTTP/1.1\r\n\x1b[0m');
    channel.writeInbound(bytes);
    channel.writeOutbound({ id: 1 });
    channel.finish();
    expect(entries).toEqual([
      'REGISTERED',
      'ACTIVE',
      'READ: 20 B\n' +
        '  00000000  47 45 54 20 2f 20 48 54 54 50 2f 31 2e 31 0d 0a  |GET / HTTP/1.1..|\n' +
        '  00000010  1b 5b 30 6d                                      |.[0m|',
      'READ COMPLETE',
      'WRITE: { id: 1 }',
      'FLUSH',
      'CLOSE',
      'INACTIVE',
      'UNREGISTERED',
    ]);
    expect([channel.readInbound(), channel.readOutbound()]).toEqual([bytes, { id: 1 }]);
  });

  test('text stays on its line, and long messages are cut', () => {
    const { channel, entries } = logged({ maxLength: 6 });
    channel.writeInbound('é\r\n\x1b\u202e', 'a'.repeat(10), Buffer.alloc(7));
    expect(entries.slice(2, 5)).toEqual([
      'READ: é\\r\\n\\x1b\\u202e',
      'READ: aaaaaa... 4 more characters',
      expect.stringMatching(/\|\.{6}\|\n {2}\.\.\. 1 more bytes$/),
    ]);
  });

  test('entries go to console.error, and a logger that throws loses no message', () => {
    const warnings = captureWarnings();
    const error = jest.spyOn(console, 'error').mockImplementation(() => JSON.parse('{'));
    const channel = new EmbeddedChannel(new LoggingHandler({ hexDump: false }));
    expect(channel.writeInbound(Buffer.alloc(3))).toBe(true);
    expect(error).toHaveBeenCalledWith(`[${channel.id} L:127.0.0.1:1 R:127.0.0.1:2] READ: 3 B`);
    expect(warnings[0].code).toBe('NIOLOOP_TASK_ERROR');
  });
});

describe('ChannelGroup', () => {
  function groupOf(count: number, options = {}) {
    const group = new ChannelGroup(options);
    const channels = Array.from({ length: count }, () => new EmbeddedChannel());
    for (const channel of channels) group.add(channel);
    return { group, channels };
  }

  test('members join once, and leave by remove or by closing', async () => {
    const { group, channels } = groupOf(3);
    const [a, b, c] = channels;
    expect([group.add(a), group.remove(b), group.remove(b)]).toEqual([false, true, false]);
    await c.close();
    expect([group.size, group.has(a), group.find(a.id) === a, b.isActive]).toEqual([
      1,
      true,
      true,
      true,
    ]);
  });

  test('a borrowed buffer is copied once, and shared by those that the filter chooses', () => {
    const { group, channels } = groupOf(3);
    const relay: ChannelHandler = {
      channelRead: (_ctx, message) => group.write(message, (to) => to !== channels[0]),
    };
    new EmbeddedChannel([relay], { readBuffers: 'borrowed' }).writeInbound(Buffer.from('news'));
    group.flush();
    const [skipped, first, second] = channels.map((channel) => channel.readOutbound());
    expect([skipped, String(first)]).toEqual([undefined, 'news']);
    expect(second).toBe(first);
  });

  test('one failure is named, and stops no other member', async () => {
    const { group, channels } = groupOf(2);
    channels[0].abort();
    const error = await group.writeAndFlush('x').catch((thrown) => thrown);
    expect(error).toMatchObject({
      code: 'ERR_CHANNEL_GROUP',
      message: expect.stringMatching(/^1 of 2/),
    });
    expect(error.failures.get(channels[0]).code).toBe('ERR_CHANNEL_CLOSED');
    expect(channels[1].readOutbound()).toBe('x');
  });

  test.each([true, false])('close empties it; stayClosed %s', async (stayClosed) => {
    const { group, channels } = groupOf(2, { stayClosed });
    await group.close();
    expect([group.size, channels.some(({ isActive }) => isActive)]).toEqual([0, false]);
    const late = new EmbeddedChannel();
    group.add(late);
    expect(late.isActive).toBe(!stayClosed);
  });
});

test.each([
  [() => new IdleStateHandler({ readerIdle: NaN }), /readerIdle must be/],
  [() => new IdleStateHandler({ readIdle: 1 } as never), /no option 'readIdle'/],
  [() => new ReadTimeoutHandler({} as never), /timeout must be a number/],
  [() => new WriteTimeoutHandler(5 as never), /options must be an object/],
  [() => new LoggingHandler({ log: 1 as never }), /log must be a function/],
  [() => new ChannelGroup().add({} as never), /channel must be a Channel/],
  [() => new ChannelGroup().flush(1 as never), /filter must be a function/],
])('a bad argument is named (%#)', (call, message) => expect(call).toThrow(message));
