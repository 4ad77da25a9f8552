import { createInterface } from 'node:readline';
import { Client } from 'undici';
import { LOOPBACK, netConnect, netServe, onCleanup, readAll, startNode } from '../support';

async function startServer(example: string, ...args: string[]) {
  const program = startNode([`examples/${example}.js`, '0', ...args]);
  const port = Number((await program.nextLine()).split(' ').at(-1));
  return { ...program, address: { ...LOOPBACK, port } };
}

test('the push server pushes to each user who has logged in, and to nobody else', async () => {
  const { address, output } = await startServer('push-server');
  async function logIn(line: string) {
    const socket = await netConnect(address);
    socket.write(line);
    const lines = createInterface(socket)[Symbol.asyncIterator]();
    return async () => JSON.parse((await lines.next()).value ?? 'null');
  }
  const silent = await netConnect(address);
  const ada = await logIn('{"user":"ada"}\n');
  const zoe = await logIn('\ufeff\r\n{"user":"zoë"}\r\n');
  expect([await ada(), await zoe()]).toEqual([{ welcome: 'ada' }, { welcome: 'zoë' }]);
  const { sequence } = await ada();
  expect(await ada()).toEqual({ user: 'ada', sequence: sequence + 1 });
  expect(await zoe()).toMatchObject({ user: 'zoë' });

  await logIn('{"user":"ada"}\n');
  for (let push; (push = await ada());) expect(push.user).toBe('ada');
  for (const bad of ['{"user":7}\n', 'hello\n']) {
    const next = await logIn(bad);
    expect([await next(), await next()]).toEqual([{ error: expect.any(String) }, null]);
  }
  expect(await readAll(silent.end())).toHaveLength(0);
  expect(output.stderr).toBe('');
});

test('the synchronous RPC call returns each reply, and throws what the loop met', async () => {
  const { address } = await netServe((socket) =>
    socket.once('data', (line) => socket.end(`${line}` === 'bye\n' ? '' : `${line}`.toUpperCase())),
  );
  const { exited } = startNode(['examples/sync-rpc.js', `${address.port}`, 'one', 'twö', 'bye']);
  expect(await exited).toMatchObject({
    code: 1,
    stdout: 'ONE\nTWÖ\n',
    stderr: 'The server closed the connection without a reply\n',
  });
});

test('the HTTP server answers from each thread, and exits on SIGTERM', async () => {
  const { address, child, exited } = await startServer('http-server', '2');
  const answers: string[] = [];
  for (let connections = 0; connections < 2; connections++) {
    const client = new Client(`http://${address.host}:${address.port}`);
    onCleanup(() => client.destroy());
    for (let requests = 0; requests < 2; requests++) {
      answers.push(await (await client.request({ path: '/', method: 'GET' })).body.text());
    }
  }
  expect(answers.sort()).toEqual([1, 1, 2, 2].map((id) => `Hello from thread ${id}\n`));
  child.kill('SIGTERM');
  expect(await exited).toMatchObject({ code: 0, stderr: '' });
});
