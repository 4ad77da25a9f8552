import { LOOPBACK, netConnect, readAll, startNode } from '../support';

const EXAMPLE = 'examples/upper-case-server.js';

test('it talks to a client of its own, and exits', async () => {
  const { code, stdout, stderr } = await startNode([EXAMPLE]).exited;
  expect([code, stderr]).toEqual([0, '']);
  expect(stdout.split('\n').slice(1)).toEqual([
    'client > hello, reactor',
    'server > HELLO, REACTOR',
    'client > grüße aus node:net',
    'server > GRÜSSE AUS NODE:NET',
    '',
  ]);
});

test('with --serve it stays up, and reads any ordinary text', async () => {
  const port = Number((await startNode([EXAMPLE, '--serve']).nextLine()).split(':')[1]);
  for (const text of ['one\ntwo\n', '\ufeffone\r\ntwo\r\n']) {
    const socket = await netConnect({ ...LOOPBACK, port });
    expect(String(await readAll(socket.end(text)))).toBe('ONE\nTWO\n');
  }
});

test('a bad argument is named', async () => {
  const { code, stderr } = await startNode([EXAMPLE, '--sreve']).exited;
  expect([code, stderr]).toEqual([1, expect.stringContaining('--sreve')]);
});
