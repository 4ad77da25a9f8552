import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import type net from 'node:net';
import path from 'node:path';
import { buffer, text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { type Address, type SocketChannelOptions, toDuplex } from 'nioloop';
import { Client } from 'undici';
import { WebSocket, WebSocketServer } from 'ws';
import {
  connect,
  echo,
  LOOPBACK,
  netConnect,
  onCleanup,
  readAll,
  runScript,
  scratchFolder,
  serve,
  turns,
  until,
} from '../support';
import { connectTls, nodeConnect, serveTls } from '../tls/harness';

const MIB = 1024 * 1024;
const payload = randomBytes(3 * MIB);

/** A Duplex, and the node:net client at its other end. */
async function pair(childOptions: SocketChannelOptions = {}) {
  const { address, first } = await serve(() => {}, { childOptions });
  const socket = await netConnect(address, { allowHalfOpen: true });
  const channel = await first;
  const duplex = toDuplex(channel);
  onCleanup(() => duplex.destroy());
  return { channel, duplex, socket };
}

describe('as a stream', () => {
  test('pipes to itself from borrowed buffers, counts the bytes, and closes', async () => {
    const { channel, duplex, socket } = await pair({ readBuffers: 'borrowed' });
    const [echoed] = await Promise.all([
      readAll(socket.end(payload)),
      pipeline(duplex, duplex),
      channel.closed,
    ]);
    expect(echoed.equals(payload)).toBe(true);
    expect([duplex.bytesRead, duplex.bytesWritten]).toEqual([payload.length, payload.length]);
  });

  test.each([true, false])('stops reading while nobody reads it, autoRead %s', async (autoRead) => {
    const { channel, duplex, socket } = await pair({ autoRead });
    socket.end(payload);
    await until(() => duplex.readableLength >= duplex.readableHighWaterMark);
    await turns(channel.loop, 50);
    expect(channel.bytesRead).toBeLessThan(MIB);
    expect((await buffer(duplex)).equals(payload)).toBe(true);
  });

  test('drains only when the peer reads', async () => {
    const { channel, duplex, socket } = await pair({ sendBufferSize: 64 * 1024 });
    expect(duplex.write(Buffer.alloc(16 * MIB))).toBe(false);
    await turns(channel.loop, 50);
    expect(duplex.writableNeedDrain).toBe(true);
    socket.resume();
    await once(duplex, 'drain');
    expect(channel.bytesWritten).toBe(16 * MIB);
  });

  test('with allowHalfOpen writes after the peer has ended', async () => {
    const { channel, duplex, socket } = await pair({ allowHalfOpen: true });
    const reply = readAll(socket.end());
    await once(duplex, 'end');
    await turns(channel.loop, 5);
    expect(duplex.readyState).toBe('writeOnly');
    await once(duplex.end('late'), 'close');
    expect(String(await reply)).toBe('late');
  });

  test('reads after its own end', async () => {
    const { duplex, socket } = await pair();
    duplex.cork();
    duplex.write('one ');
    duplex.end('two');
    socket.end(await readAll(socket));
    expect(await text(duplex)).toBe('one two');
  });

  test('keeps what it has received when the channel closes', async () => {
    const { channel, duplex, socket } = await pair();
    socket.end('kept');
    await until(() => duplex.bytesRead === 4);
    await channel.close();
    expect(await text(duplex)).toBe('kept');
  });

  test('destroy sends the last write, and closes the channel', async () => {
    const { channel, duplex, socket } = await pair();
    duplex.write('goodbye');
    duplex.destroy();
    expect(String(await readAll(socket))).toBe('goodbye');
    socket.end();
    await channel.closed;
  });

  test('destroy does not wait for a peer that never reads', async () => {
    const { channel, duplex } = await pair({ closeTimeout: 0 });
    const written = new Promise((resolve) => duplex.write(Buffer.alloc(32 * MIB), resolve));
    duplex.destroy();
    await channel.closed;
    expect(await written).toMatchObject({ code: 'ERR_CHANNEL_CLOSED' });
  });

  test('a reset is an error, in either direction', async () => {
    const [one, two] = [await pair(), await pair()];
    one.socket.resetAndDestroy();
    two.duplex.resetAndDestroy();
    const errors = await Promise.all([once(one.duplex, 'error'), once(two.socket, 'error')]);
    expect(errors.map(([error]) => error.code)).toEqual(['ECONNRESET', 'ECONNRESET']);
  });

  test('a message that is not bytes is an error', async () => {
    const { channel, duplex } = await pair();
    channel.pipeline.fireChannelRead({});
    await expect(text(duplex)).rejects.toMatchObject({ code: 'ERR_INVALID_ARG_TYPE' });
  });

  test('needs a channel with no other consumer', async () => {
    const { channel } = await pair();
    expect(() => toDuplex(channel)).toThrow('already has a consumer');
    expect(() => toDuplex({} as never)).toThrow('channel must be a Channel');
  });
});

describe('as a socket', () => {
  test('has its addresses, and sets its options', async () => {
    const { channel, duplex, socket } = await pair();
    expect([duplex.remoteAddress, duplex.remotePort, duplex.remoteFamily]).toEqual([
      '127.0.0.1',
      socket.localPort,
      'IPv4',
    ]);
    expect(duplex.address()).toEqual({
      address: '127.0.0.1',
      port: socket.remotePort,
      family: 'IPv4',
    });
    duplex.setNoDelay(false).setKeepAlive(true, 7000);
    const names = ['noDelay', 'keepAlive', 'keepAliveIdle'] as const;
    expect(names.map((name) => channel.getOption(name))).toEqual([false, true, 7000]);
  });

  test('over a Unix socket has no address, and ignores TCP options', async () => {
    const { address } = await serve(() => {}, {}, { path: path.join(scratchFolder(), 's') });
    const duplex = toDuplex(await connect(address))
      .setNoDelay()
      .setKeepAlive(true);
    expect([duplex.address(), duplex.remotePort, duplex.encrypted]).toEqual([{}, undefined, false]);
  });

  test('times out once for each silence, and stays open', async () => {
    const { duplex, socket } = await pair();
    await new Promise<void>((resolve) => duplex.setTimeout(5, resolve));
    socket.write('x');
    await once(duplex, 'timeout');
    expect([duplex.bytesRead, duplex.readyState]).toEqual([1, 'open']);
  });

  test('unref lets the process exit', async () => {
    const { port } = await serve((channel) => channel.pipeline.addLast(echo));
    const output = await runScript(`
      const duplex = nio.toDuplex(await new nio.Bootstrap().connect({ host: '127.0.0.1', port: ${port} }));
      duplex.unref().ref().setTimeout(60000).write('alive');
      duplex.on('data', (bytes) => (console.log(String(bytes)), duplex.unref()));`);
    expect(output).toBe('alive');
  });
});

describe('under a library', () => {
  const echoBody = (request: NodeJS.ReadableStream, response: NodeJS.WritableStream) =>
    void request.pipe(response);

  const serveThrough = (server: net.Server) =>
    serve((channel) => server.emit('connection', toDuplex(channel)), {
      childOptions: { allowHalfOpen: true },
    });

  function post(options: http.RequestOptions, body: Buffer) {
    return new Promise<Buffer>((resolve, reject) => {
      http
        .request({ ...options, method: 'POST' }, (response) => resolve(buffer(response)))
        .on('error', reject)
        .end(body);
    });
  }

  test('node:http serves large bodies on one kept-alive connection, and then drops it', async () => {
    const server = http.createServer(echoBody);
    const { address, channels } = await serveThrough(server);
    const agent = new http.Agent({ keepAlive: true });
    onCleanup(() => agent.destroy());
    for (const body of [payload, Buffer.alloc(0), payload]) {
      expect((await post({ ...address, agent }, body)).equals(body)).toBe(true);
    }
    server.keepAliveTimeout = 1;
    await post({ ...address, agent }, Buffer.from('last'));
    expect(channels).toHaveLength(1);
    await channels[0].closed;
  });

  test('node:http gets its 400 out before it destroys the socket', async () => {
    const socket = await netConnect((await serveThrough(http.createServer(echoBody))).address);
    socket.write('nonsense\r\n\r\n');
    expect(String(await readAll(socket))).toMatch(/^HTTP\/1.1 400/);
  });

  test('node:http enforces headersTimeout once it is told that it listens', async () => {
    const server = http.createServer({ headersTimeout: 10, connectionsCheckingInterval: 5 });
    server.emit('listening');
    onCleanup(() => server.close());
    const socket = await netConnect((await serveThrough(server)).address);
    socket.write('GET / HTTP/1.1\r\n');
    expect(String(await readAll(socket))).toMatch(/^HTTP\/1.1 408/);
  });

  test('node:http serves HTTPS behind a TlsHandler', async () => {
    const server = http.createServer((request, response) =>
      response.end(`${'encrypted' in request.socket && request.socket.encrypted}`),
    );
    const { address } = await serveTls((channel) => server.emit('connection', toDuplex(channel)));
    const socket = await nodeConnect(address);
    expect(String(await post({ createConnection: () => socket }, Buffer.from('')))).toBe('true');
  });

  test('node:http2 multiplexes streams, with a Duplex at both ends', async () => {
    const { address, first } = await serveThrough(http2.createServer(echoBody));
    const duplex = toDuplex(await connect(address));
    const session = http2.connect('http://localhost', { createConnection: () => duplex });
    const bodies = [payload.subarray(MIB), Buffer.from('small'), payload.subarray(0, MIB)];
    const replies = await Promise.all(
      bodies.map((body) => buffer(session.request({ ':method': 'POST' }).end(body))),
    );
    expect(replies.map((reply, i) => reply.equals(bodies[i]))).toEqual([true, true, true]);
    session.close();
    await Promise.all([duplex.channel.closed, (await first).closed]);
  });

  test('ws echoes messages and closes cleanly', async () => {
    const server = http.createServer();
    new WebSocketServer({ server }).on('connection', (peer) =>
      peer.on('message', (data) => peer.send(data)),
    );
    const { port, first } = await serveThrough(server);
    const client = new WebSocket(`ws://127.0.0.1:${port}`);
    await once(client, 'open');
    for (const message of [Buffer.from('hello'), payload]) {
      client.send(message);
      expect((await once(client, 'message'))[0].equals(message)).toBe(true);
    }
    client.close(1000);
    expect((await once(client, 'close'))[0]).toBe(1000);
    await (
      await first
    ).closed;
  });

  async function postTwiceWithUndici(
    open: () => Promise<ReturnType<typeof toDuplex>>,
    options = {},
  ) {
    const connect = jest.fn((_, callback) => void open().then((duplex) => callback(null, duplex)));
    const client = new Client('http://localhost', { ...options, connect });
    for (const body of [payload, Buffer.from('again')]) {
      const response = await client.request({ method: 'POST', path: '/', body });
      expect((await buffer(response.body)).equals(body)).toBe(true);
    }
    await client.close();
    expect(connect).toHaveBeenCalledTimes(1);
  }

  test('undici keeps its connection to a plain node:http server', async () => {
    const server = http.createServer(echoBody).listen(LOOPBACK);
    onCleanup(() => server.close());
    await once(server, 'listening');
    const address: Address = { ...LOOPBACK, port: (server.address() as net.AddressInfo).port };
    await postTwiceWithUndici(async () => toDuplex(await connect(address)));
  });

  test('undici speaks HTTP/2 when a TlsHandler has negotiated it', async () => {
    const server = http2.createServer(echoBody);
    const alpn = { ALPNProtocols: ['h2'] };
    const { address } = await serveTls(
      (channel) => server.emit('connection', toDuplex(channel)),
      alpn,
    );
    await postTwiceWithUndici(
      async () => {
        const { channel, handler } = await connectTls(address, alpn);
        await handler.handshake;
        return toDuplex(channel);
      },
      { allowH2: true },
    );
  });
});
