// The benchmark's gains, guarded by counts, which a busy machine cannot move.
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { netConnect, readBytes, scratchFolder, startNode, VARIANTS } from '../support';
import { testWithTool } from '../support/tools';

const CONNECTIONS = 48;
const BATCHES = 15;
const MESSAGE = Buffer.alloc(64, 'x');
const FRAME = Buffer.concat([Buffer.of(0, 0, 0, 64), MESSAGE]);
const FRAMES = Buffer.concat(new Array(64).fill(FRAME));
/** The budgets are Node 20's. Later versions allocate a little more for the same code. */
const ENGINE_ALLOWANCE = process.versions.node.startsWith('20.') ? 1 : 1.1;

/** Returns the heap bytes that the server allocated for each batch, in order of size. */
async function echoBatches(request: Buffer, loop: object, under: string[] = []) {
  const batchBytes = CONNECTIONS * request.length;
  const settings = { framed: request === FRAMES, connections: CONNECTIONS, batchBytes, loop };
  // What an optimising compiler saves depends on when it runs.
  const args = ['--max-opt=1', 'test/budgets/gated-server.js', JSON.stringify(settings)];
  const server = startNode(args, { under });
  const { host, port, ioUring } = JSON.parse(await server.nextLine());
  const clients = await Promise.all(
    Array.from({ length: CONNECTIONS }, () => netConnect({ host, port })),
  );
  await server.nextLine();

  const allocated: number[] = [];
  for (let batch = 0; batch < BATCHES; batch++) {
    await Promise.all(clients.map((client) => new Promise((sent) => client.write(request, sent))));
    server.child.stdin.write('x');
    const replies = await Promise.all(clients.map((client) => readBytes(client, request.length)));
    expect(replies.every((reply) => reply.equals(request))).toBe(true);
    allocated.push(Number(await server.nextLine()));
  }
  server.child.stdin.end();
  await server.exited;
  return { ioUring, allocated: allocated.sort((a, b) => a - b) };
}

test.each([
  ['a message', MESSAGE, 1, 650],
  ['a frame', FRAMES, 64, 125],
])('heap bytes for %s', async (_, request, messages, budget) => {
  const { allocated } = await echoBatches(request, {});
  // The median leaves out the first batch, which compiles, and those that met a collection.
  const each = allocated[BATCHES >> 1] / CONNECTIONS / messages;
  expect(each).toBeGreaterThan(0);
  expect(each).toBeLessThan(budget * ENGINE_ALLOWANCE);
});

if (process.platform === 'linux') {
  for (const variant of VARIANTS) {
    testWithTool(
      'strace',
      `system calls for a batch, ${JSON.stringify(variant)}`,
      async (strace) => {
        const log = path.join(scratchFolder(), 'calls');
        const { ioUring } = await echoBatches(FRAMES, variant, [
          strace,
          '-o',
          log,
          '-e',
          'trace=%net,%desc',
        ]);
        const lastBatch = readFileSync(log, 'utf8')
          .split(/^read\(0, "x".*\n/m)
          .at(-1)
          .split(/^write\(1, /m)[0];
        const count = (names: string) =>
          lastBatch.match(new RegExp(`^(${names})\\(`, 'gm'))?.length ?? 0;

        const selects = count('epoll_p?wait');
        // The loop's one select, and libuv's if its turn falls within the batch.
        expect([1, 2]).toContain(selects);
        expect(count('io_uring_enter')).toBe(ioUring ? 2 : 0);
        // Any `read` or `write` is libuv's, on the descriptor by which V8 wakes it. An `mmap` is V8's.
        expect(count('\\w+') - selects - count('read|write|mmap')).toBe(
          ioUring ? 2 : 2 * CONNECTIONS,
        );
      },
    );
  }
}
