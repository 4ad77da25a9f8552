import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { inspect } from 'node:util';
import { Bootstrap, FileRegion, type SocketChannel } from 'nioloop';
import {
  captureWarnings,
  connect,
  describeVariants,
  echo,
  netConnect,
  netServe,
  newLoop,
  onCleanup,
  readAll,
  roundTrip,
  scratchFolder,
  serve,
} from '../support';

const echoing = (channel: SocketChannel) => channel.pipeline.addLast(echo);
const isLinux = process.platform === 'linux';

describe('Unix sockets', () => {
  test('talk to node:net both ways, know their peer, and remove their file', async () => {
    const at = { path: path.join(scratchFolder(), 'ours é') };
    const { server, first } = await serve(echoing, {}, at);
    expect(await roundTrip(await netConnect(at), 'hello')).toBe('hello');
    const me = { pid: process.pid, uid: process.geteuid!(), gid: process.getegid!() };
    expect((await first).peerCredentials()).toEqual(me);
    expect([server.localAddress.path, (await first).remoteAddress?.path]).toEqual([at.path, '']);
    await expect(serve(echoing, {}, at)).rejects.toMatchObject({ code: 'EADDRINUSE' });
    expect(fs.existsSync(at.path)).toBe(true);
    await server.close();
    await expect(connect(at)).rejects.toMatchObject({ code: 'ENOENT', address: at.path });

    await netServe((socket) => socket.end('from node'), {}, at);
    expect(String((await (await connect(at)).messages().next()).value)).toBe('from node');
  });

  test('deliver what a client sent, though it left before it was accepted', async () => {
    const at = { path: path.join(scratchFolder(), 's') };
    let uid;
    const { server, first } = await serve(
      (channel) => (uid = channel.peerCredentials().uid),
      { options: { autoRead: false }, childOptions: { receiveBufferSize: 65536 } },
      at,
    );
    const client = await netConnect(at);
    await new Promise((resolve) => client.write('last words', resolve));
    await once(client.destroy(), 'close');
    server.autoRead = true;
    expect(String((await (await first).messages().next()).value)).toBe('last words');
    expect(uid).toBe(process.geteuid!());
  });

  test("leave a successor's file alone", async () => {
    const at = { path: path.join(scratchFolder(), 's') };
    const { server } = await serve(echoing, {}, at);
    fs.renameSync(at.path, `${at.path}.old`);
    await serve(echoing, {}, at);
    await server.close();
    expect(await roundTrip(await netConnect(at), 'new')).toBe('new');
  });

  test('have abstract names on Linux only', async () => {
    const at = { path: `\0nioloop-${process.pid}` };
    const reached = serve(echoing, {}, at).then(
      async () => (await connect(at)).remoteAddress?.path,
    );
    if (isLinux) expect(await reached).toBe(at.path);
    else await expect(reached).rejects.toMatchObject({ code: 'EINVAL' });
  });
});

describe('FileRegion', () => {
  function scratchFile(content: Buffer) {
    const file = path.join(scratchFolder(), 'file');
    fs.writeFileSync(file, content);
    const fd = fs.openSync(file, 'r+');
    onCleanup(() => fs.closeSync(fd));
    return fd;
  }

  describeVariants((variant) => {
    test('goes in order among other writes, and does not count towards the cap', async () => {
      const content = randomBytes(6 << 20);
      const fd = scratchFile(content);
      const { address, first } = await netServe();
      const channel = await connect(address, {
        loop: newLoop(variant),
        options: { maxPendingWriteBytes: 4096 },
      });
      const messages = [
        '<',
        new FileRegion(fd),
        '|',
        new FileRegion(fd, 5, 0),
        new FileRegion({ fd }, 7, 10),
        '>',
      ];
      const finished: number[] = [];
      messages.forEach((message, i) => channel.write(message, () => finished.push(i)));
      const closing = channel.close();
      const expected = ['<', content, '|', content.subarray(7, 17), '>'].map((part) =>
        Buffer.from(part),
      );
      expect((await readAll(await first)).equals(Buffer.concat(expected))).toBe(true);
      await closing;
      expect(finished).toEqual([0, 1, 2, 3, 4, 5]);
    });

    test('fails, with what follows it, if the file shrinks', async () => {
      captureWarnings();
      const fd = scratchFile(Buffer.alloc(1000));
      const channel = await connect((await netServe()).address, { loop: newLoop(variant) });
      const writes = [channel.writeAndFlush(new FileRegion(fd)), channel.writeAndFlush('after')];
      fs.ftruncateSync(fd, 400);
      for (const write of writes)
        await expect(write).rejects.toMatchObject({
          code: 'ERR_FILE_TRUNCATED',
          message: expect.stringContaining('400'),
        });
    });
  });

  test('fails as any write does once the peer has reset the connection', async () => {
    const { address, first } = await netServe();
    const channel = await connect(address, { options: { autoRead: false } });
    channel.pipeline.addLast({ exceptionCaught() {} });
    await once((await first).resetAndDestroy(), 'close');
    const region = new FileRegion(scratchFile(Buffer.alloc(1000)));
    const writeUntilItFails = async () => {
      for (;;) await channel.writeAndFlush(region);
    };
    await expect(writeUntilItFails()).rejects.toThrow(/EPIPE|ECONNRESET/);
  });

  test('names a bad argument', () => {
    expect(() => new FileRegion('file' as never)).toThrow(/^file must/);
    expect(() => new FileRegion(0, -1, 1)).toThrow(/^position must/);
  });
});

describe('socket options', () => {
  test('reach the kernel on both ends, and noDelay is the default', async () => {
    const linuxOnly = isLinux ? { userTimeout: 1234 } : {};
    const options = {
      keepAliveIdle: 7000,
      keepAliveInterval: 3000,
      keepAliveCount: 4,
      tos: 0x10,
      linger: 2000,
      ...linuxOnly,
    };
    const { address, first } = await serve(() => {}, { childOptions: options });
    for (const channel of [await connect(address, { options }), await first]) {
      const expected = { ...options, keepAlive: true, noDelay: true };
      const actual = Object.keys(expected).map((name) => [name, channel.getOption(name as 'tos')]);
      expect(Object.fromEntries(actual)).toEqual(expected);
    }
  });

  test('noDelay can be turned off, and changed later', async () => {
    const { address, first } = await serve(() => {}, { childOptions: { noDelay: false } });
    await connect(address);
    const channel = await first;
    expect(channel.getOption('noDelay')).toBe(false);
    channel.setOption('noDelay', true);
    expect(channel.getOption('noDelay')).toBe(true);
  });

  test('can be set and read by number', async () => {
    const channel = await connect((await serve(() => {})).address);
    const [IPPROTO_TCP, TCP_NODELAY] = [6, 1];
    channel.setOption(IPPROTO_TCP, TCP_NODELAY, 0);
    expect([channel.getOption(IPPROTO_TCP, TCP_NODELAY), channel.getOption('noDelay')]).toEqual([
      0,
      false,
    ]);
    channel.setOption(IPPROTO_TCP, TCP_NODELAY, Buffer.of(1, 1, 1, 1));
    expect(channel.getOption(IPPROTO_TCP, TCP_NODELAY, 16)).toHaveLength(4);
    expect(channel.getOption('noDelay')).toBe(true);
    expect(() => channel.setOption(IPPROTO_TCP, 9999, 1)).toThrow('ENOPROTOOPT');
    expect(() => channel.setOption('cork' as never, true as never)).toThrow(/^name must be one of/);
    expect(() => channel.setOption('tos', 256)).toThrow(/^tos must/);
    channel.abort();
    expect(() => channel.getOption('tos')).toThrow('closed');
  });

  test.each(['quickAck', 'fastOpen'])(
    '%s works on Linux, and is refused by name elsewhere',
    async (name) => {
      const options = { [name]: true };
      if (!isLinux) return expect(() => new Bootstrap({ options })).toThrow(name);
      const { address } = await serve(echoing, { options: { fastOpen: true } });
      // The second connection can use the cookie that the first one got.
      for (let i = 0; i < 2; i++) {
        const channel = await connect(address, { options });
        await channel.writeAndFlush('early');
        expect(String((await channel.messages().next()).value)).toBe('early');
      }
    },
  );

  test('a listener takes fastOpen on both systems', async () => {
    const { address } = await serve(echoing, { options: { fastOpen: 16 } });
    expect(await roundTrip(await netConnect(address), 'fast')).toBe('fast');
  });

  test('reusePort shares a port, and ipv6Only leaves IPv4 free', async () => {
    const { address } = await serve(echoing, { options: { reusePort: true } });
    await serve(echoing, { options: { reusePort: true } }, address);
    const { port } = await serve(echoing, { options: { ipv6Only: true } }, { host: '::', port: 0 });
    await expect(connect({ host: '127.0.0.1', port })).rejects.toMatchObject({
      code: 'ECONNREFUSED',
    });
  });
});

test('channels, pipelines and loops inspect readably', async () => {
  const { address, port } = await serve(() => {});
  const channel = await connect(address, { initChannel: (c) => c.pipeline.addLast(echo, 'echo') });
  const text = inspect(channel, { breakLength: Infinity }).replace(/\s+/g, ' ');
  expect(text).toMatch(
    new RegExp(
      `^SocketChannel { id: '${channel.id}', local: .*:${port}', active: true, pipeline: \\[ 'echo' ] }$`,
    ),
  );
  expect(inspect(channel.pipeline)).toBe("ChannelPipeline [ 'echo' ]");
  expect(inspect(channel.loop)).toMatch(/^NioEventLoop {\s+driver: 'guest'/);
});
