import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { closeSync, openSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { createInterface } from 'node:readline';
import {
  FileRegion,
  LineBasedFrameDecoder,
  type SocketChannel,
  StringDecoder,
  TlsHandler,
} from 'nioloop';
import {
  captureWarnings,
  connect,
  describeVariants,
  echo,
  netConnect,
  newLoop,
  onCleanup,
  readAll,
  scratchFolder,
  serve,
  signal,
  startNode,
  turns,
  until,
} from '../support';
import {
  authority,
  catchError,
  collect,
  connectTls,
  identity,
  nodeConnect,
  nodeServe,
  serveTls,
  withCode,
} from './harness';

const MIB = 1024 * 1024;
const payload = randomBytes(3 * MIB);
const SMALL_BUFFER = { sendBufferSize: 64 * 1024 };

function openFile(content: Buffer) {
  const file = path.join(scratchFolder(), 'file');
  writeFileSync(file, content);
  const fd = openSync(file, 'r');
  onCleanup(() => closeSync(fd));
  return fd;
}

/** An established connection whose node:tls client does not read yet. */
async function pair(childOptions = {}, tlsOptions = {}) {
  const { address, first, handlers } = await serveTls(() => {}, tlsOptions, { childOptions });
  const raw = await netConnect(address, { allowHalfOpen: true });
  const socket = await nodeConnect({ socket: raw });
  const channel = await first;
  await handlers[0].handshake;
  return { channel, socket, raw };
}

describeVariants((variant) => {
  test('echoes megabytes from borrowed buffers, to a client that half-closes', async () => {
    const options = { loop: newLoop(variant), childOptions: { readBuffers: 'borrowed' as const } };
    const { address } = await serveTls((channel) => channel.pipeline.addLast(echo), {}, options);
    const socket = await nodeConnect({ ...address, allowHalfOpen: true });
    expect((await readAll(socket.end(payload))).equals(payload)).toBe(true);
  });
});

describe.each(['TLSv1.2', 'TLSv1.3'] as const)('closing in %s', (maxVersion) => {
  const strict = { maxVersion, requireCloseNotify: true };

  test('a close in the handshake event still sends close_notify', async () => {
    const { address } = await serveTls(
      (channel) => channel.pipeline.addLast({ userEventTriggered: (ctx) => ctx.close() }),
      strict,
    );
    expect(await collect((await connectTls(address, strict)).channel)).toHaveLength(0);
  });

  test.each(['close', 'shutdownOutput'] as const)(
    '%s sends writes from before the handshake',
    async (end) => {
      const received = signal<Promise<Buffer>>();
      const { address } = await serveTls((channel) => received.resolve(collect(channel)), strict);
      const { channel } = await connectTls(address);
      const done = jest.fn();
      channel.write('');
      channel.write(payload.subarray(0, 5), done);
      channel.write(payload.subarray(5), done);
      const ended = channel[end]();
      expect(channel.isWritable).toBe(false);
      await expect(channel.writeAndFlush('late')).rejects.toEqual(withCode('ERR_CHANNEL_CLOSED'));
      await ended;
      expect((await received).equals(payload)).toBe(true);
      expect(done.mock.calls).toEqual([[], []]);
    },
  );

  test('a peer that half-closes gets a late reply', async () => {
    const { address } = await serveTls(async (channel) => {
      const request = await collect(channel);
      await turns(channel.loop, 5);
      channel.write(request);
    }, strict);
    const { channel } = await connectTls(address, strict);
    channel.write(payload);
    void channel.shutdownOutput();
    expect((await collect(channel)).equals(payload)).toBe(true);
    await channel.closed;
  });

  test('shutdownOutput in the middle of a read loses no input', async () => {
    const chunks: Buffer[] = [];
    const address = await nodeServe((socket) => socket.end(payload), {
      maxVersion,
      allowHalfOpen: true,
    });
    const { channel } = await connectTls(address);
    channel.pipeline.addLast({
      channelRead: (ctx, bytes) => (chunks.push(bytes), void ctx.shutdownOutput()),
    });
    await channel.closed;
    expect(Buffer.concat(chunks).equals(payload)).toBe(true);
  });
});

describe('a stream that ends badly', () => {
  test.each([
    ['between records, with requireCloseNotify,', []],
    ['inside a header', [23, 3]],
    ['inside a record', [23, 3, 3, 0, 40, 1, 2]],
  ])('%s is an error, after its data', async (_, last) => {
    const { channel, socket, raw } = await pair({}, { requireCloseNotify: last.length === 0 });
    await new Promise((resolve) => socket.write('whole', resolve));
    raw.end(Buffer.from(last));
    const chunks: Buffer[] = [];
    await expect(collect(channel, chunks)).rejects.toEqual(withCode('ERR_TLS_TRUNCATED'));
    expect(chunks.join('')).toBe('whole');
  });

  test('between records is by default an ordinary end, with a late reply', async () => {
    const { channel, socket, raw } = await pair();
    socket.write(payload, () => raw.end());
    channel.write(await collect(channel));
    expect((await readAll(socket)).equals(payload)).toBe(true);
  });

  test('with a corrupt record closes the channel, even if the error is handled', async () => {
    const { channel, raw } = await pair();
    const error = catchError(channel);
    raw.write(Buffer.concat([Buffer.from([23, 3, 3, 0, 40]), Buffer.alloc(40)]));
    expect(await error).toEqual(withCode('BAD_RECORD_MAC'));
    await channel.closed;
  });

  test.each([100_000, 256 * 1024, MIB])(
    'with a reset rejects a close of %i unsent bytes',
    async (size) => {
      const { channel, raw } = await pair({ sendBufferSize: 4096 });
      channel.write(payload.subarray(0, size));
      const closed = channel.close();
      raw.resetAndDestroy();
      await expect(closed).rejects.toEqual(withCode('ECONNRESET|EPIPE'));
    },
  );

  test('at closeTimeout rejects the close and the write', async () => {
    const { channel } = await pair({ ...SMALL_BUFFER, closeTimeout: 50 });
    const written = channel.writeAndFlush(Buffer.alloc(32 * MIB));
    await expect(channel.close()).rejects.toEqual(withCode('ETIMEDOUT'));
    await expect(written).rejects.toEqual(withCode('ERR_CHANNEL_CLOSED'));
  });
});

describe('backpressure', () => {
  test('unflushed writes, and those before the handshake, make the channel unwritable', async () => {
    const { channel } = await connectTls(await nodeServe((socket) => socket.resume()));
    let writes = 0;
    for (; channel.isWritable && writes < 100; writes++) channel.write(Buffer.alloc(16 * 1024));
    expect(writes).toBe(4);
    await channel.whenWritable();
    await until(() => channel.pendingWriteBytes === 0);
  });

  test('done waits for the kernel, and one write may be larger than the cap', async () => {
    const { channel, socket } = await pair({ ...SMALL_BUFFER, maxPendingWriteBytes: 100_000 });
    const large = Buffer.concat([payload, payload, payload]);
    const done = jest.fn();
    channel.write(large, done);
    void channel.close();
    await until(() => socket.readableLength > 0);
    await turns(channel.loop, 20);
    expect(done).not.toHaveBeenCalled();
    expect((await readAll(socket)).equals(large)).toBe(true);
    await until(() => done.mock.calls.length > 0);
    expect(done.mock.calls).toEqual([[]]);
  });

  test('a write that finds the cap exceeded aborts the channel', async () => {
    const { channel } = await pair({ maxPendingWriteBytes: MIB });
    const error = catchError(channel);
    channel.write(payload);
    await expect(channel.writeAndFlush('more')).rejects.toEqual(withCode('ERR_OUTBOUND_OVERFLOW'));
    expect(await error).toEqual(withCode('ERR_OUTBOUND_OVERFLOW'));
    await channel.closed;
  });

  test('an echo server holds little for a peer that is slow to read', async () => {
    const { channel, socket } = await pair(SMALL_BUFFER);
    let most = 0;
    channel.pipeline.addLast({
      channelRead: (ctx, bytes) => (
        ctx.write(bytes),
        ctx.flush(),
        void (most = Math.max(most, channel.pendingWriteBytes))
      ),
    });
    socket.end(Buffer.alloc(32 * MIB));
    await until(() => !channel.isWritable);
    await turns(channel.loop, 200);
    expect((await readAll(socket)).length).toBe(32 * MIB);
    expect(most).toBeLessThan(2 * MIB);
  });

  test('with autoRead off the handshake finishes, and each read brings plaintext', async () => {
    const { channel, socket } = await pair({ autoRead: false });
    expect(channel.autoRead).toBe(false);
    socket.end(payload);
    await turns(channel.loop, 20);
    expect(channel.bytesRead).toBeLessThan(MIB / 2);
    expect((await collect(channel)).equals(payload)).toBe(true);
  });
});

describe('a FileRegion', () => {
  test('is read and sent in order with other writes', async () => {
    const { channel, socket } = await pair(SMALL_BUFFER);
    const fd = openFile(payload);
    const done = jest.fn();
    for (const message of ['<', new FileRegion(fd, 7), new FileRegion(fd, 0, 0), '>'])
      channel.write(message, done);
    const closed = channel.close();
    const expected = Buffer.concat([Buffer.from('<'), payload.subarray(7), Buffer.from('>')]);
    expect((await readAll(socket)).equals(expected)).toBe(true);
    socket.end();
    await closed;
    expect(done.mock.calls).toEqual([[], [], [], []]);
  });

  test('that is longer than its file aborts the channel', async () => {
    const { channel } = await pair();
    const error = catchError(channel);
    const written = channel.writeAndFlush(new FileRegion(openFile(Buffer.from('short')), 0, 9));
    await expect(written).rejects.toMatchObject({ cause: withCode('ERR_FILE_TRUNCATED') });
    expect(await error).toEqual(withCode('ERR_FILE_TRUNCATED'));
  });
});

test('a message of the wrong type fails alone', async () => {
  const { channel, socket } = await pair();
  catchError(channel);
  await expect(channel.writeAndFlush({})).rejects.toEqual(withCode('ERR_INVALID_ARG_TYPE'));
  channel.write('next');
  void channel.close();
  expect(String(await readAll(socket))).toBe('next');
});

describe('STARTTLS', () => {
  const lines = (channel: SocketChannel) =>
    channel.pipeline
      .addLast(new LineBasedFrameDecoder({ maxLength: 100 }))
      .addLast(new StringDecoder());

  function answer(channel: SocketChannel, line: string) {
    channel.writeAndFlush(`[${line}]`);
    if (line === 'STARTTLS') channel.pipeline.addFirst(TlsHandler.server(identity));
  }

  const servers = {
    handler: (channel: SocketChannel) =>
      lines(channel).addLast({ channelRead: (_ctx, line) => answer(channel, line) }),
    'handler that first replaces its decoder': (channel: SocketChannel) =>
      lines(channel).addLast({
        channelRead(ctx, line) {
          ctx.pipeline.replace(LineBasedFrameDecoder, new LineBasedFrameDecoder());
          answer(channel, line);
        },
      }),
    async loop(channel: SocketChannel) {
      lines(channel);
      for await (const line of channel.messages<string>()) answer(channel, line);
    },
  };

  test.each([
    ['handler', ''],
    ['handler', 'INJECTED\n'],
    ['handler', 'INJECTED\nPART'],
    ['handler that first replaces its decoder', 'INJECTED\n'],
    ['loop', ''],
    ['loop', 'INJECTED\n'],
  ] as const)(
    'in a %s delivers none of the plaintext %j behind the command',
    async (style, behind) => {
      const warnings = captureWarnings();
      const raw = await netConnect((await serve(servers[style])).address);
      raw.write(`STARTTLS\n${behind}`);
      expect(String((await once(raw, 'data'))[0])).toBe('[STARTTLS]');
      const socket = await nodeConnect({ socket: raw });
      expect(String(await readAll(socket.end('secure\n')))).toBe('[secure]');
      expect(warnings).toEqual(behind ? [withCode('NIOLOOP_TLS_PLAINTEXT')] : []);
    },
  );

  test('is an error once a decoder has started on a further message', async () => {
    captureWarnings();
    const outcome = signal<unknown>();
    const { address } = await serve((channel) => servers.loop(channel).catch(outcome.resolve));
    (await netConnect(address)).write('STARTTLS\nPART');
    expect(await outcome).toMatchObject({ message: expect.stringContaining('TLS began') });
  });

  test('works for a client', async () => {
    const { address } = await serve(servers.handler);
    const channel = await connect(address);
    const replies = channel.messages<Buffer>();
    channel.writeAndFlush('STARTTLS\n');
    await replies.next();
    channel.pipeline.addFirst(TlsHandler.client({ ca: authority.ca }));
    channel.writeAndFlush('secure\n');
    expect(String((await replies.next()).value)).toBe('[secure]');
  });
});

test('the chat example passes lines between its guests', async () => {
  const chat = startNode([
    'examples/tls-chat.js',
    authority.file('server.key'),
    authority.file('server.pem'),
    '0',
  ]);
  const port = Number(/\d+/.exec(await chat.nextLine()));
  async function join() {
    const socket = await nodeConnect({ host: '127.0.0.1', port });
    const reader = createInterface(socket).on('error', () => {});
    const lines = reader[Symbol.asyncIterator]();
    const hear = async () => (await lines.next()).value;
    expect(await hear()).toMatch(/^Welcome, guest\d/);
    return { socket, hear };
  }
  const [one, two] = [await join(), await join()];
  two.socket.end('grüß \x1bdich\r\n');
  expect([await one.hear(), await one.hear(), await one.hear()]).toEqual([
    'guest2 has joined',
    'guest2: grüß  dich',
    'guest2 has left',
  ]);
  expect(chat.output.stderr).toBe('');
});
