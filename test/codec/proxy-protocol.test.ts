import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { LineBasedFrameDecoder, ProxyHeaderEvent, ProxyProtocolDecoder } from 'nioloop';
import { EmbeddedChannel, verifyDecoder } from 'nioloop/testing';
import { netConnect, netServe, onCleanup, readAll, scratchFolder, serve } from '../support';
import { testWithTool } from '../support/tools';
import { decoding, hex, proxyV2 } from './helpers';

const V4_BLOCK = hex('c0000201 c6336402 dc04 01bb');
const V4 = {
  command: 'proxy',
  transport: 'stream',
  source: { family: 'IPv4', host: '192.0.2.1', port: 56324 },
  destination: { family: 'IPv4', host: '198.51.100.2', port: 443 },
  tlvs: [],
};
const V6 = {
  ...V4,
  source: { family: 'IPv6', host: '2001:db8::1', port: 1 },
  destination: { family: 'IPv6', host: '::ffff:192.0.2.1', port: 65535 },
};
const UNKNOWN = { ...V4, transport: undefined, source: undefined, destination: undefined };
const unix = (path: string) => ({ family: 'Unix', host: '', port: 0, path });
const padded = (...names: string[]) => Buffer.from(names.map((n) => n.padEnd(108, '\0')).join(''));
const withV4 = (fields: string) => proxyV2(0x21, 0x11, Buffer.concat([V4_BLOCK, hex(fields)]));

function outputsOf(input: Buffer) {
  const decoder = () => [
    new ProxyProtocolDecoder({ maxHeaderLength: 300 }),
    new LineBasedFrameDecoder(),
    { userEventTriggered: (ctx, event) => ctx.fireChannelRead(event.header) },
  ];
  return verifyDecoder({ decoder, input, runs: 4 });
}

test.each([
  ['TCP4', 'PROXY TCP4 192.0.2.1 198.51.100.2 56324 443\r\n', { version: 1, ...V4 }],
  ['TCP6', 'PROXY TCP6 2001:DB8:0:0::1 ::ffff:c000:201 1 65535\r\n', { version: 1, ...V6 }],
  ['UNKNOWN', `${'PROXY UNKNOWN '.padEnd(105, 'f')}\r\n`, { version: 1, ...UNKNOWN }],
  [
    'IPv4 with fields',
    withV4('01 0002 6832 04 0000'),
    {
      version: 2,
      ...V4,
      tlvs: [
        { type: 1, value: hex('6832') },
        { type: 4, value: hex('') },
      ],
    },
  ],
  [
    'IPv6 datagrams',
    proxyV2(
      0x21,
      0x22,
      hex('20010db8000000000000000000000001 00000000000000000000ffffc0000201 0001 ffff'),
    ),
    { version: 2, ...V6, transport: 'datagram' },
  ],
  [
    'Unix',
    proxyV2(0x21, 0x31, padded('', '/run/a')),
    { version: 2, ...V4, source: unix(''), destination: unix('/run/a') },
  ],
  [
    'abstract Unix',
    proxyV2(0x21, 0x31, padded('\0a', 'b')),
    { version: 2, ...V4, source: unix('\0a'), destination: unix('b') },
  ],
  ['unspecified', proxyV2(0x21, 0, hex('ffff')), { version: 2, ...UNKNOWN }],
  ['LOCAL', proxyV2(0x20, 0x11, V4_BLOCK), { version: 2, ...UNKNOWN, command: 'local' }],
])('reads a header, and then gets out of the way: %s', (_, header, expected) => {
  const input = Buffer.concat([Buffer.from(header), Buffer.from('PROXY x\r\n')]);
  expect(outputsOf(input)).toEqual([expected, Buffer.from('PROXY x')]);
});

test.each([
  ['is missing', 'G'],
  ['is missing', '\r\n\r\n\0\r\nQUIX'],
  ['no line end within 107', 'PROXY UNKNOWN '.padEnd(107, 'f')],
  ['ends in LF', 'PROXY UNKNOWN\nhello\n'],
  ['unknown protocol', 'PROXY UDP4 1.1.1.1 1.1.1.1 1 1\r\n'],
  ['5 fields', 'PROXY TCP4 1.1.1.1  1.1.1.1 1 1\r\n'],
  ['invalid IPv4 address', 'PROXY TCP4 1.1.1.01 1.1.1.1 1 1\r\n'],
  ['invalid IPv6 address', 'PROXY TCP6 ::1 fe80::1%lo 1 1\r\n'],
  ['invalid port', 'PROXY TCP4 1.1.1.1 1.1.1.1 65536 1\r\n'],
  ['invalid port', 'PROXY TCP4 1.1.1.1 1.1.1.1 1 080\r\n'],
  ['unknown version', proxyV2(0x31, 0x11, V4_BLOCK)],
  ['unknown command', proxyV2(0x22, 0x11, V4_BLOCK)],
  ['unknown family', proxyV2(0x21, 0x41, V4_BLOCK)],
  ['unknown transport', proxyV2(0x21, 0x13, V4_BLOCK)],
  ['too short for two IPv6', proxyV2(0x21, 0x21, V4_BLOCK)],
  ['ends inside a field', withV4('01 00')],
  ['ends inside a field', withV4('01 0002 68')],
  ['checksum of 1 bytes', withV4('03 0001 00')],
  ['fails its CRC32C', withV4('03 0004 00000000')],
  ['maxHeaderLength (16384', proxyV2(0x21, 0x11, Buffer.alloc(16369)).subarray(0, 16)],
])('closes at once, even if the error is handled: %s', (fault, input) => {
  const exceptionCaught = jest.fn();
  const channel = new EmbeddedChannel(new ProxyProtocolDecoder(), { exceptionCaught });
  expect([channel.writeInbound(Buffer.from(input)), channel.isActive]).toEqual([false, false]);
  expect(exceptionCaught.mock.calls.map(([, error]) => error.message)).toEqual([
    expect.stringContaining(fault),
  ]);
});

test('a header that is cut off is an error, and no header at all is none', () => {
  expect(outputsOf(Buffer.from('PROXY TC')).map(String)).toEqual([
    expect.stringMatching('cut off'),
  ]);
  expect(outputsOf(Buffer.alloc(0))).toEqual([]);
});

test('a read() that brought only the header is renewed', () => {
  const decoder = new ProxyProtocolDecoder();
  const { channel, feed } = decoding([decoder], { autoRead: false });
  expect([feed('PROXY UNKNOWN\r\n'), channel.isReading]).toEqual([[], true]);
  expect(channel.readUserEvent()).toEqual(new ProxyHeaderEvent(decoder.header));
  expect([feed('a'), channel.isReading]).toEqual([['a'], false]);
});

test('a client that is turned away at its header has none of its bytes delivered', () => {
  const { feed } = decoding([
    new ProxyProtocolDecoder(),
    { userEventTriggered: (ctx) => ctx.close() },
  ]);
  expect(feed('PROXY UNKNOWN\r\nsecret')).toEqual([]);
});

/** HAProxy inherits a listening socket, so there is no port to guess and no start-up to wait for. */
async function startHaproxy(tool: string, backend: string) {
  const config = path.join(scratchFolder(), 'haproxy.cfg');
  const timeouts = ['connect', 'client', 'server'].map((name) => `timeout ${name} 20s`);
  const lines = ['global', 'maxconn 16', 'listen front', 'mode tcp', 'bind fd@3', ...timeouts];
  writeFileSync(config, `${[...lines, `server back ${backend}`].join('\n')}\n`);
  const { server, address } = await netServe();
  const stdio = ['ignore', 'ignore', 'inherit', server['_handle'].fd];
  const child = spawn(tool, ['-db', '-f', config], { stdio });
  const exited = once(child, 'close');
  onCleanup(() => (child.kill('SIGKILL'), exited));
  server.close();
  return address;
}

describe.each([
  [1, 'send-proxy', []],
  [2, 'send-proxy-v2 proxy-v2-options crc32c', [3]],
])('version %i', (version, keywords, tlvTypes) => {
  testWithTool('haproxy', "behind HAProxy, the server sees the client's address", async (tool) => {
    let header;
    const { port, first } = await serve((channel) =>
      channel.pipeline.addLast(new ProxyProtocolDecoder()).addLast({
        userEventTriggered: (_ctx, event) => void (header = (event as ProxyHeaderEvent).header),
        channelRead: (ctx, bytes) => ctx.write(bytes),
      }),
    );
    const front = await startHaproxy(tool, `127.0.0.1:${port} ${keywords}`);
    const client = await netConnect(front);
    const source = { host: '127.0.0.1', port: client.localPort };
    expect(String(await readAll(client.end('hello')))).toBe('hello');
    expect(header).toMatchObject({ version, command: 'proxy', source, destination: front });
    expect(header.tlvs.map(({ type }) => type)).toEqual(tlvTypes);
    expect((await first).remoteAddress.port).not.toBe(source.port);
  });
});
