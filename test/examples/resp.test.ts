import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { Redis } from 'ioredis';
import { verifyDecoder } from 'nioloop/testing';
import { RespDecoder } from '../../examples/resp-codec.js';
import { netConnect, onCleanup, readAll, startNode, until } from '../support';
import { testWithTool } from '../support/tools';

async function startServer(...args: string[]) {
  const { nextLine, output } = startNode(['examples/resp-server.js', '0', ...args]);
  const port = Number((await nextLine()).split(':').at(-1));
  return { address: { host: '127.0.0.1', port }, output };
}

async function converse(address, request: string) {
  const socket = await netConnect(address);
  socket.write(request);
  return String(await readAll(socket));
}

test('ioredis stores, reads, deletes and expires keys', async () => {
  const { address, output } = await startServer();
  const redis = new Redis({ ...address, retryStrategy: null });
  onCleanup(() => redis.disconnect());
  expect(await redis.ping()).toBe('PONG');

  const binary = Buffer.from(Array.from({ length: 300_000 }, (_, index) => index % 251));
  await Promise.all([
    redis.set('größe', 'a\r\nb €'),
    redis.set('binary', binary),
    redis.set('', ''),
  ]);
  expect([await redis.get('größe'), await redis.get('')]).toEqual(['a\r\nb €', '']);
  expect(binary.equals(await redis.getBuffer('binary'))).toBe(true);
  expect(await redis.del('binary', 'absent', '')).toBe(2);
  expect(await redis.get('binary')).toBeNull();
  await expect(redis.call('GET')).rejects.toThrow('wrong number of arguments');
  await expect(redis.expire('größe', 'soon')).rejects.toThrow('not an integer');

  // A SET takes the expiry away, so `kept` outlives a key that expires after it would have.
  await redis.pipeline().set('kept', 1).expire('kept', 1).set('kept', 2).exec();
  const start = performance.now();
  expect([await redis.expire('größe', 1), await redis.expire('absent', 1)]).toEqual([1, 0]);
  await until(async () => (await redis.get('größe')) === null);
  expect(performance.now() - start).toBeGreaterThanOrEqual(1000);
  expect(await redis.get('kept')).toBe('2');
  expect(await redis.quit()).toBe('OK');
  expect(output.stderr).toBe('');
});

test('typed commands work, and a protocol error is answered before the close', async () => {
  const { address } = await startServer();
  expect(await converse(address, 'set a 1\n\r\nQUIT\r\nset a 2\n')).toBe('+OK\r\n+OK\r\n');
  expect(await converse(address, 'get a\r\n*1\r\n$4\r\n\r\n:1\r\n*1\r\nPING\r\nPING\r\n')).toBe(
    "$1\r\n1\r\n-ERR unknown command '  :1'\r\n-ERR Protocol error: expected $ and a count\r\n",
  );
});

test('an idle client is dropped', async () => {
  const { address } = await startServer('50');
  expect(await converse(address, '')).toBe('');
});

test.each([
  [
    '*2\r\n$3\r\nGET\r\n$2\r\n\r\n\r\nPING x\n*0\r\n',
    [
      ['GET', '\r\n'],
      ['PING', 'x'],
    ],
  ],
  ['*1\r\n$1\r\nab\r\nPING\r\n', [new Error('expected CRLF')]],
  ['*1025\r\n', [new Error('a command has over 1024 arguments')]],
  ['*1\r\n$16777217\r\n', [new Error('a command is over 16777216 bytes')]],
  ['x'.repeat(4097), [new Error('a line is over 4096 bytes')]],
])('the decoder reads input %# however it is cut', (input, expected) => {
  const outputs = verifyDecoder({ decoder: () => new RespDecoder(), input, expected, runs: 4 });
  expect(outputs).toHaveLength(expected.length);
});

testWithTool('redis-benchmark', 'pipelined SET and GET run without a warning', async (tool) => {
  const { address, output } = await startServer();
  const args = `-h ${address.host} -p ${address.port} -t set,get -P 16 -n 20000 --csv`.split(' ');
  const { stdout, stderr } = await promisify(execFile)(tool, args, { timeout: 25_000 });
  const rows = stdout.trim().split('\n');
  expect(rows.map((row) => row.split(',')[0])).toEqual(['"test"', '"SET"', '"GET"']);
  expect([stderr, output.stderr]).toEqual(['', '']);
});
