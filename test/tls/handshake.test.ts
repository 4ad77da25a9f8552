import { spawn } from 'node:child_process';
import { once } from 'node:events';
import tls from 'node:tls';
import { type SocketChannel, TlsHandler, TlsHandshakeEvent } from 'nioloop';
import {
  captureWarnings,
  connect,
  echo,
  netConnect,
  netServe,
  onCleanup,
  readAll,
  roundTrip,
  serve,
  signal,
} from '../support';
import { testWithTool } from '../support/tools';
import {
  authority,
  ca,
  catchError,
  collect,
  connectTls,
  identity,
  nodeConnect,
  nodeServe,
  serveTls,
  withCode,
} from './harness';

const other = authority.issue('other', 'DNS:other.test');
const expired = authority.issue(
  'expired',
  'DNS:localhost',
  '-startdate 20200101000000Z -enddate 20200102000000Z',
);
const selfSigned = authority.selfSigned('stranger');

const VERSIONS = ['TLSv1.2', 'TLSv1.3'] as const;
const echoing = (channel: SocketChannel) => channel.pipeline.addLast(echo);
const toLoopback = {
  lookup: (_host: string, _options: unknown, callback: (error: null, all: never) => void) =>
    callback(null, [{ address: '127.0.0.1', family: 4 }] as never),
};

/** A server that must refuse its client: what it read, and why it failed. */
async function refusing(tlsOptions = {}) {
  const error = signal<Error>();
  const channelRead = jest.fn();
  const server = await serveTls((channel) => {
    channel.pipeline.addLast({ channelRead });
    catchError(channel, error);
    channel.writeAndFlush('secret');
  }, tlsOptions);
  return { ...server, error, channelRead };
}

describe('a client', () => {
  test.each(VERSIONS)(
    'sends SNI and ALPN, and reports the handshake, in %s',
    async (maxVersion) => {
      const address = await nodeServe((socket) => socket.end(`${socket.servername}`), {
        ...other,
        maxVersion,
        ALPNProtocols: ['b'],
      });
      const target = { ...address, host: 'other.test.' };
      const { channel, handler } = await connectTls(
        target,
        { ALPNProtocols: ['a', 'b'] },
        toLoopback,
      );
      expect(String(await collect(channel))).toBe('other.test');
      expect(await handler.handshake).toMatchObject({
        protocol: maxVersion,
        alpnProtocol: 'b',
        servername: 'other.test',
        authorized: true,
        peerCertificate: {
          subject: { CN: 'other' },
          issuerCertificate: { subject: { CN: 'authority' } },
        },
      });
    },
  );

  test('verifies an IP address, and does not send it by SNI', async () => {
    const { channel } = await connectTls(
      await nodeServe((socket) => socket.end(`${socket.servername}`)),
    );
    expect(String(await collect(channel))).toBe('false');
  });

  test('prefers servername to the host', async () => {
    const { handler } = await connectTls(await nodeServe(() => {}, other), {
      servername: 'other.test',
    });
    expect((await handler.handshake).authorized).toBe(true);
  });

  test.each([
    ['an expired certificate', 'CERT_HAS_EXPIRED', expired, 'localhost', {}],
    ['a self-signed one', 'DEPTH_ZERO_SELF_SIGNED_CERT', selfSigned, 'localhost', {}],
    ['an unknown authority', 'UNABLE_TO_VERIFY', identity, 'localhost', { ca: undefined }],
    ['another host', 'ERR_TLS_CERT_ALTNAME_INVALID', identity, 'other.test', {}],
    ['another address', 'ERR_TLS_CERT_ALTNAME_INVALID', other, '127.0.0.1', {}],
    [
      'another servername',
      'ERR_TLS_CERT_ALTNAME_INVALID',
      identity,
      'localhost',
      { servername: 'other.test' },
    ],
  ])('refuses %s, and sends it nothing', async (_, code, certificate, host, options) => {
    const onData = jest.fn();
    const closed = signal();
    const { address } = await netServe((raw) => {
      new tls.TLSSocket(raw, { isServer: true, ...certificate })
        .on('data', onData)
        .on('error', () => {})
        .on('close', closed.resolve)
        .write('hello');
    });
    const { channel, handler } = await connectTls({ ...address, host }, options, toLoopback);
    const written = channel.writeAndFlush('secret');
    const received: Buffer[] = [];
    await expect(collect(channel, received)).rejects.toEqual(withCode(code));
    await expect(handler.handshake).rejects.toEqual(withCode(code));
    await expect(written).rejects.toMatchObject({
      code: 'ERR_CHANNEL_CLOSED',
      cause: withCode(code),
    });
    await Promise.all([closed, channel.closed]);
    expect([received, onData.mock.calls]).toEqual([[], []]);
  });

  test('goes on with rejectUnauthorized off, and says what was wrong', async () => {
    const { handler } = await connectTls(await nodeServe(() => {}, expired), {
      rejectUnauthorized: false,
    });
    expect(await handler.handshake).toMatchObject({
      authorized: false,
      authorizationError: 'CERT_HAS_EXPIRED',
    });
  });

  test('added after connect still verifies the host given to connect', async () => {
    const channel = await connect(
      { ...(await nodeServe(() => {})), host: 'other.test' },
      { options: toLoopback },
    );
    channel.pipeline.addFirst(TlsHandler.client({ ca }));
    await expect(collect(channel)).rejects.toMatchObject({ host: 'other.test' });
  });

  test('fails its handshake when the server hangs up, resets or stays silent', async () => {
    const servers = {
      ERR_TLS_TRUNCATED: await netServe((socket) => socket.resume().end()),
      ECONNRESET: await netServe((socket) => socket.on('data', () => socket.resetAndDestroy())),
      ERR_TLS_HANDSHAKE_TIMEOUT: await netServe(),
    };
    for (const [code, { address }] of Object.entries(servers)) {
      const { channel, handler } = await connectTls(address, {
        handshakeTimeout: code.endsWith('TIMEOUT') ? 20 : 0,
      });
      await expect(collect(channel)).rejects.toEqual(withCode(code));
      await expect(handler.handshake).rejects.toEqual(withCode(code));
    }
  });
});

describe('a server', () => {
  test('picks a certificate by SNI and a protocol by ALPN, and says so before any message', async () => {
    const seen: unknown[] = [];
    const { address } = await serveTls(
      (channel) =>
        channel.pipeline.addLast({
          userEventTriggered: (_ctx, event) => void seen.push(event),
          channelRead: (ctx, bytes) => (seen.push(String(bytes)), ctx.writeAndFlush(bytes)),
        }),
      {
        ALPNProtocols: ['h2', 'http/1.1'],
        SNICallback: (_name, callback) =>
          void setImmediate(callback, null, tls.createSecureContext(other)),
      },
    );
    const socket = await nodeConnect({
      ...address,
      servername: 'other.test',
      ALPNProtocols: ['http/1.1', 'h2'],
    });
    expect(await roundTrip(socket, 'hello')).toBe('hello');
    expect(seen).toEqual([expect.any(TlsHandshakeEvent), 'hello']);
    expect(seen[0]).toMatchObject({
      servername: 'other.test',
      alpnProtocol: 'h2',
      authorized: false,
      peerCertificate: undefined,
    });
  });

  describe.each(VERSIONS)('that asks for a certificate, in %s', (maxVersion) => {
    const mutual = { ca, requestCert: true, maxVersion };

    test('accepts a trusted one, and resumes its session', async () => {
      const { address, handlers } = await serveTls(echoing, mutual);
      const session = signal<Buffer>();
      await connectTls(address, { ...other, onSession: session.resolve });
      const socket = await nodeConnect({ ...address, session: await session });
      expect(await roundTrip(socket, 'again')).toBe('again');
      const client = { authorized: true, peerCertificate: { subject: { CN: 'other' } } };
      expect(await handlers[0].handshake).toMatchObject({ ...client, isSessionReused: false });
      expect(await handlers[1].handshake).toMatchObject({ ...client, isSessionReused: true });
    });

    test.each([
      ['DEPTH_ZERO_SELF_SIGNED_CERT', selfSigned],
      ['CERT_HAS_EXPIRED', expired],
      ['ERR_SSL_PEER_DID_NOT_RETURN_A_CERTIFICATE', {}],
    ])('refuses with %s, and neither reads nor writes', async (code, certificate) => {
      const { address, error, channelRead, first } = await refusing(mutual);
      const onData = jest.fn();
      const socket = tls
        .connect({ ...address, ca, ...certificate })
        .on('data', onData)
        .on('error', () => {});
      socket.write('let me in');
      await new Promise((resolve) => socket.on('close', resolve));
      expect(await error).toEqual(withCode(code));
      await (
        await first
      ).closed;
      expect([channelRead.mock.calls, onData.mock.calls]).toEqual([[], []]);
    });

    test('refuses a session from a listener that asked for none', async () => {
      const session = signal<Buffer>();
      await connectTls((await serveTls(echoing, { ca, maxVersion })).address, {
        onSession: session.resolve,
      });
      const { address, error } = await refusing(mutual);
      await nodeConnect({ ...address, session: await session });
      expect(await error).toEqual(withCode('ERR_TLS_CERT_REQUIRED'));
    });
  });

  test('with rejectUnauthorized off lets a stranger in, marked as one', async () => {
    const { address, handlers } = await serveTls(echoing, {
      ca,
      requestCert: true,
      rejectUnauthorized: false,
    });
    expect(await roundTrip(await nodeConnect({ ...address, ...selfSigned }), 'hi')).toBe('hi');
    expect(await handlers[0].handshake).toMatchObject({
      authorized: false,
      authorizationError: 'DEPTH_ZERO_SELF_SIGNED_CERT',
    });
  });

  test('answers plaintext with an error that names it, and no plaintext', async () => {
    const { address, error, channelRead } = await refusing();
    const socket = await netConnect(address);
    socket.write('GET / HTTP/1.1\r\n\r\n');
    expect(String(await readAll(socket))).not.toContain('secret');
    expect(await error).toEqual(withCode('ERR_SSL_HTTP_REQUEST'));
    expect(channelRead).not.toHaveBeenCalled();
  });

  test('sends its alert even if nobody handles the error', async () => {
    const warnings = captureWarnings();
    const { address, first } = await serveTls(echoing, { minVersion: 'TLSv1.3' });
    await expect(nodeConnect({ ...address, maxVersion: 'TLSv1.2' })).rejects.toEqual(
      withCode('ALERT_PROTOCOL_VERSION'),
    );
    await (
      await first
    ).closed;
    expect(warnings).toEqual([withCode('NIOLOOP_UNHANDLED_ERROR')]);
  });

  test('times out a client that trickles its handshake', async () => {
    const { address, error } = await refusing({ handshakeTimeout: 50 });
    const socket = await netConnect(address);
    socket.write(Buffer.from([22, 3, 1, 0x3f, 0xff]));
    const trickle = setInterval(() => socket.write('\0'), 5);
    onCleanup(() => clearInterval(trickle));
    expect(await error).toEqual(withCode('ERR_TLS_HANDSHAKE_TIMEOUT'));
  });

  test('bounds what it buffers while SNICallback is pending', async () => {
    const asked = signal();
    const { address, error } = await refusing({ SNICallback: () => asked.resolve() });
    const { channel } = await connectTls(address, { servername: 'localhost' });
    await asked;
    channel.pipeline.context(TlsHandler)!.writeAndFlush(Buffer.alloc(4 << 20));
    expect(await error).toEqual(withCode('ERR_TLS_HANDSHAKE_TOO_LONG'));
  });

  test('survives an SNICallback that throws', async () => {
    const { address, error } = await refusing({ SNICallback: () => JSON.parse('{') });
    await expect(nodeConnect({ ...address, servername: 'localhost' })).rejects.toBeDefined();
    expect((await error).name).toBe('SyntaxError');
  });

  test('takes a health check that connects and leaves without a warning', async () => {
    const warnings = captureWarnings();
    const { address, first } = await serveTls(echoing);
    (await netConnect(address)).end();
    await (
      await first
    ).closed;
    expect(warnings).toEqual([]);
  });

  testWithTool('openssl', 'talks to s_client, and ends with close_notify', async (openssl) => {
    const { port } = await serveTls(
      (channel) =>
        channel.pipeline.addLast({
          channelRead: (ctx, bytes) => (ctx.write(`got ${bytes}`), ctx.close()),
        }),
      { ca, requestCert: true },
    );
    const { file } = authority;
    const client = spawn(openssl, [
      ...`s_client -quiet -verify_return_error -connect 127.0.0.1:${port}`.split(' '),
      ...['-CAfile', file('authority.pem'), '-cert', file('other.pem'), '-key', file('other.key')],
    ]);
    let output = '';
    client.stdout.on('data', (text) => (output += text));
    client.stdin.end('hello');
    // OpenSSL 3 exits with 1 if the stream ends in any other way.
    expect([(await once(client, 'close'))[0], output]).toEqual([0, 'got hello']);
  });
});

describe('options', () => {
  test('equal ones share a context, and a changed one applies at once', async () => {
    const create = jest.spyOn(tls, 'createSecureContext');
    onCleanup(() => create.mockRestore());
    const options = { ...identity, sessionTimeout: 77 };
    for (let i = 0; i < 3; i++) TlsHandler.server({ ...options, key: Buffer.from(options.key) });
    expect(create).toHaveBeenCalledTimes(1);

    const { address } = await serve((channel) =>
      channel.pipeline.addLast(TlsHandler.server(options)),
    );
    const name = async () =>
      (await nodeConnect({ ...address, rejectUnauthorized: false })).getPeerCertificate().subject
        .CN;
    expect(await name()).toBe('server');
    Object.assign(options, other);
    expect(await name()).toBe('other');
  });

  test.each<[string, () => unknown]>([
    ['TlsHandler.server()', () => Reflect.construct(TlsHandler, [identity])],
    ['cert', () => TlsHandler.server({})],
    ['tlsOptions', () => TlsHandler.server(undefined as never)],
    ['requestCerts', () => TlsHandler.server({ ...identity, requestCerts: true } as never)],
    ['requestCert', () => TlsHandler.server({ ...identity, requestCert: 'yes' as never })],
    ['key values mismatch', () => TlsHandler.server({ ...identity, key: other.key })],
    ['handshakeTimeout', () => TlsHandler.client({ handshakeTimeout: -1 })],
    ['rejectUnauthorized', () => TlsHandler.client({ rejectUnauthorized: 0 as never })],
    ['secureContext', () => TlsHandler.client({ secureContext: {} as never })],
  ])('a bad one throws at once, naming %s', (name, create) => {
    expect(create).toThrow(name);
  });
});
