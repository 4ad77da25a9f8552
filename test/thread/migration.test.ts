import { once } from 'node:events';
import { openSync, closeSync } from 'node:fs';
import { PassThrough } from 'node:stream';
import tls from 'node:tls';
import {
  ChunkedWriteHandler,
  FileRegion,
  FixedLengthFrameDecoder,
  FlowControlHandler,
  LineBasedFrameDecoder,
  NioEventLoopGroup,
  RemoteLoop,
  type SocketChannel,
  StringDecoder,
  TlsHandler,
} from 'nioloop';
import {
  echo,
  netConnect,
  newLoop,
  onCleanup,
  readAll,
  readBytes,
  roundTrip,
  serve,
  signal,
  until,
} from '../support';
import { testWithTool } from '../support/tools';
import { createAuthority } from '../tls/certificates';
import { failure, fixture, initialiser, lineClient, range, task } from './helpers';

const ECHO = initialiser('echo');
let group: NioEventLoopGroup;
let target: RemoteLoop;

beforeAll(async () => {
  group = new NioEventLoopGroup({ threads: 1, ioUring: false });
  target = group.next();
  await group.stats();
});
afterAll(() => group.shutdownGracefully());

const lineDecoder = () => new LineBasedFrameDecoder({ maxLength: 1024 });

/** A connection on this thread with these handlers, and its far end. */
async function connection(handlers: object[], childOptions = {}) {
  const { address, first, server } = await serve(
    ({ pipeline }) => handlers.forEach((handler) => pipeline.addLast(handler)),
    { childOptions },
  );
  const socket = await netConnect(address, { allowHalfOpen: true });
  return { socket, server, channel: await first };
}

async function expectRefusal(channel: SocketChannel, reason: RegExp) {
  const error = await failure(channel.moveTo(target, ECHO));
  expect(error).toMatchObject({ code: 'ERR_CANNOT_MOVE', message: expect.stringMatching(reason) });
}

describe('a move', () => {
  test.each(['owned', 'borrowed'])(
    'loses no byte while peers keep sending: %s',
    async (readBuffers) => {
      const { address } = await serve(
        (channel) =>
          channel.pipeline
            .addLast(lineDecoder())
            .addLast(new StringDecoder())
            .addLast({
              channelRead(ctx, line) {
                ctx.write(`${line}\n`);
                if (line === 'move') channel.moveTo(target, ECHO);
              },
            }),
        { childOptions: { readBuffers } },
      );
      const talk = async (before: number) => {
        const lines = range(20_000).map((number) => (number === before ? 'move' : `é€ ${number}`));
        const sent = Buffer.from(`${lines.join('\n')}\n`);
        const socket = await netConnect(address);
        const received = readAll(socket);
        for (let at = 0; at < sent.length; at += 1001) {
          await new Promise((done) =>
            socket.write(sent.subarray(at, at + 1001), () => setImmediate(done)),
          );
        }
        socket.end();
        expect((await received).equals(sent)).toBe(true);
      };
      await Promise.all([0, 1, 100, 777, 3000].map(talk));
    },
  );

  test('routes by the first message, with options, addresses and a working handle', async () => {
    const events: string[] = [];
    const moved = signal<{ writeAndFlush(line: string): Promise<void> }>();
    const { address, server } = await serve(
      (channel) =>
        channel.pipeline.addLast(lineDecoder()).addLast({
          channelRead: (_, line) =>
            moved.resolve(channel.moveTo(target, initialiser('tagLines', `${line}`))),
          channelInactive: () => events.push('inactive'),
        }),
      { childOptions: { keepAlive: true } },
    );
    const client = await lineClient(address);
    const id = await target.submit(task('threadId'));
    client.socket.write('red\nwhole\nha');
    expect([await client.next(), await client.ask('lf')]).toEqual([
      `${id} red whole`,
      `${id} red half`,
    ]);
    await (await moved).writeAndFlush('pushed\n');
    expect(await client.next()).toBe('pushed');
    expect(await target.submit(initialiser('describeLast'))).toMatchObject({
      localAddress: address,
      remoteAddress: { port: client.socket.localPort },
      bytesRead: 15,
      keepAlive: true,
    });
    expect([events, server.connections]).toEqual([['inactive'], 0]);
  });

  test('takes half a character along', async () => {
    const { socket, channel } = await connection([new StringDecoder(), echo]);
    const bytes = Buffer.from('a€b');
    socket.write(bytes.subarray(0, 3));
    await until(() => channel.bytesRead === 3);
    await channel.moveTo(target, initialiser('echoText'));
    expect(String(await readAll(socket.end(bytes.subarray(3))))).toBe('a€b');
  });

  test('takes bytes that nobody has read, and the FIN behind them', async () => {
    const { socket, channel } = await connection([], { allowHalfOpen: true });
    socket.end('early');
    await until(() => channel.bytesRead === 5);
    const remote = await channel.moveTo(target, ECHO);
    expect(String(await readBytes(socket, 5))).toBe('early');
    await Promise.all([remote.close(), readAll(socket)]);
  });

  test('sends unsent bytes first, flushed or not, and then calls their callbacks', async () => {
    const { socket, channel } = await connection([new ChunkedWriteHandler()], {
      sendBufferSize: 65536,
    });
    const bulk = Buffer.alloc(8 << 20, '0123456');
    const flushed = channel.writeAndFlush(bulk);
    await until(() => channel.bytesWritten > 0);
    const unflushed = signal<unknown>();
    channel.write('tail', unflushed.resolve);
    const moving = channel.moveTo(target, ECHO);
    channel.write(' meanwhile');
    await moving;
    expect(channel.bytesWritten).toBeLessThan(bulk.length);
    expect((await failure(channel.writeAndFlush('late'))).code).toBe('ERR_CHANNEL_CLOSED');
    const received = await readAll(socket.end(' echo'));
    expect(received.equals(Buffer.concat([bulk, Buffer.from('tail meanwhile echo')]))).toBe(true);
    expect([await flushed, await unflushed]).toEqual([undefined, undefined]);
  });

  test('fails the callbacks of unsent bytes that are never sent', async () => {
    const { socket, channel } = await connection([], { sendBufferSize: 65536 });
    const written = failure(channel.writeAndFlush(Buffer.alloc(16 << 20)));
    (await channel.moveTo(target, ECHO)).abort();
    expect((await written).code).toBe('ERR_CHANNEL_CLOSED');
    socket.destroy();
  });

  test('can go to a loop of the same thread', async () => {
    const { socket, channel } = await connection([]);
    const loop = newLoop();
    await channel.moveTo(RemoteLoop.of(loop), ECHO);
    expect([await roundTrip(socket, 'here'), loop.stats().channels]).toEqual(['here', 1]);
  });
});

describe('a channel that cannot move stays usable', () => {
  test('a missing initialiser: decoding goes on from where it stopped', async () => {
    const errors: Promise<Error>[] = [];
    const router = {
      channelRead(ctx, line: Buffer) {
        const ref = `${line}` === 'a' ? initialiser('absent') : { module: fixture('absent.js') };
        if (line.length === 1) errors.push(failure(ctx.channel.moveTo(target, ref)));
        ctx.writeAndFlush(line);
      },
    };
    const { socket } = await connection([lineDecoder(), router]);
    expect(String(await readAll(socket.end('a\nb\nrest\n')))).toBe('abrest');
    expect(await Promise.all(errors)).toMatchObject([
      { code: 'ERR_EXPORT_NOT_FOUND' },
      { code: 'MODULE_NOT_FOUND' },
    ]);
  });

  test('bad arguments, an ended loop, a second move, and a closed channel', async () => {
    const { socket, channel } = await connection([echo]);
    const loop = newLoop();
    const ended = RemoteLoop.of(loop);
    await loop.shutdownGracefully();
    await expect(channel.moveTo(loop as never, ECHO)).rejects.toThrow(/must be a RemoteLoop/);
    await expect(channel.moveTo(target, (() => {}) as never)).rejects.toThrow(/ModuleRef such as/);
    await expect(channel.moveTo(ended, ECHO)).rejects.toThrow(/has shut down/);
    expect(await roundTrip(socket, 'still')).toBe('still');

    const moving = failure(channel.moveTo(target, ECHO));
    const again = expectRefusal(channel, /moving already/);
    channel.abort();
    await again;
    expect((await moving).message).toMatch(/not open for writing/);
  });

  testWithTool('openssl', 'TLS', async () => {
    const authority = createAuthority();
    onCleanup(authority.remove);
    const identity = authority.selfSigned('localhost');
    const { socket, channel } = await connection([TlsHandler.server(identity), echo]);
    const secure = tls.connect({ socket, ca: identity.cert, servername: 'localhost' });
    onCleanup(() => secure.destroy());
    await once(
      secure.on('error', () => {}),
      'secureConnect',
    );
    await expectRefusal(channel, /TLS/);
    expect(await roundTrip(secure, 'secret')).toBe('secret');
  });

  test('a byte-order mark has set the encoding', async () => {
    const { socket, channel } = await connection([new StringDecoder({ encoding: 'auto' }), echo]);
    socket.write(Buffer.from('\ufeffé', 'utf16le'));
    expect(String(await readBytes(socket, 2))).toBe('é');
    await expectRefusal(channel, /byte-order mark/);
    expect(String(await readAll(socket.end(Buffer.from('€', 'utf16le'))))).toBe('€');
  });

  test('a FlowControlHandler holds messages, and then does not', async () => {
    const flow = new FlowControlHandler();
    const { socket, channel } = await connection([lineDecoder(), flow, echo]);
    channel.autoRead = false;
    channel.read();
    socket.write('a\nb\nc\npart');
    await until(() => flow.heldMessages === 2);
    await expectRefusal(channel, /FlowControlHandler holds messages/);
    channel.read();
    channel.read();
    await channel.moveTo(target, ECHO);
    expect(String(await readAll(socket.end('ial')))).toBe('abcpartial');
  });

  test('a ChunkedWriteHandler is writing a stream, and then is not', async () => {
    const { socket, channel } = await connection([new ChunkedWriteHandler()]);
    const source = new PassThrough();
    const written = channel.writeAndFlush(source);
    await expectRefusal(channel, /writing a stream/);
    source.end('stream ');
    await written;
    await channel.moveTo(target, ECHO);
    expect(String(await readAll(socket.end('echo')))).toBe('stream echo');
  });

  test('a FileRegion is queued, even if only after the call', async () => {
    const { socket, channel } = await connection([echo]);
    const fd = openSync(__filename, 'r');
    onCleanup(() => closeSync(fd));
    const refused = expectRefusal(channel, /FileRegion/);
    channel.write(new FileRegion(fd, 0, 6));
    await refused;
    expect(String(await readAll(socket.end('!')))).toBe('import!');
  });

  test('decoded messages wait for a consumer, even if their decoder has gone', async () => {
    const decoder = new StringDecoder();
    const { socket, channel } = await connection([decoder]);
    socket.write('text');
    await until(() => channel.bytesRead === 4);
    await expectRefusal(channel, /decoded messages are unread/);
    channel.pipeline.remove(decoder);
    await expectRefusal(channel, /decoded messages are unread/);
    expect((await channel.messages().next()).value).toBe('text');
  });

  test('a decoder behind another holds part of a message', async () => {
    const inner = new FixedLengthFrameDecoder({ frameLength: 4 });
    const { socket, channel } = await connection([lineDecoder(), inner, echo]);
    socket.write('ab\n');
    await until(() => channel.bytesRead === 3);
    await expectRefusal(channel, /behind another/);
    expect(String(await readAll(socket.end('cd\n')))).toBe('abcd');
  });
});
