import { readFileSync } from 'node:fs';
import path from 'node:path';
import { addon } from '../../dist/native/addon.js';
import { DRIVERS, runScript, scratchFolder, startNode } from '../support';

// Sanitizers make these programs several times slower.
jest.setTimeout(120_000);

/** Runs a fixture that has to end by itself, and returns the names that it tried. */
async function walk(fixture: string): Promise<string[]> {
  const SCRATCH = scratchFolder();
  const LAST_CALL = path.join(SCRATCH, 'last-call');
  const flags = ['--no-warnings', '--max-old-space-size=512'];
  const program = startNode([...flags, path.join(__dirname, 'fixtures', fixture)], {
    env: { SCRATCH, LAST_CALL },
  });
  const { stdout, ...outcome } = await program.exited;
  const lastCall = readFileSync(LAST_CALL, 'utf8').trim();
  expect({ ...outcome, lastCall }).toEqual({ code: 0, signal: null, stderr: '', lastCall });
  return JSON.parse(stdout).names;
}

test('no argument to any export of the addon crashes the process', async () => {
  expect(await walk('call-addon.js')).toEqual(expect.arrayContaining(['ioSend', 'queueWait']));
});

test('no argument to the public API ends the process', async () => {
  expect(await walk('call-api.js')).toEqual(
    expect.arrayContaining(['FileRegion', 'SocketChannel.write', 'closed Selector.select']),
  );
});

test.each(DRIVERS)("a $driver may be given any descriptor, libuv's included", async (options) => {
  const refusals = await runScript(`
    const loop = new nio.NioEventLoop(${JSON.stringify(options)});
    const codes = new Set();
    for (let fd = 0; fd < 64; fd++) {
      try {
        loop.register(fd, nio.OP_READ, { channelReady() {} });
      } catch (error) {
        codes.add(error.code);
      }
    }
    await new Promise((done) => loop.schedule(done, 1));
    await loop.shutdownGracefully();
    console.log([...codes].join());
  `);
  expect(refusals.split(',')).toEqual(expect.arrayContaining(['ELOOP', 'EBADF']));
});

test('a numeric address does not end at a NUL', () => {
  const slot = new Int32Array(addon.addressWords());
  expect(addon.addressParse(4, '127.0.0.1', 1, slot)).toBe(0);
  expect(addon.addressParse(4, '127.0.0.1\0.example', 1, slot)).toBeLessThan(0);
});

test('a release build cannot be made to fail its system calls', async () => {
  const names = await runScript(
    `console.log(Object.keys(require('./dist/native/addon.js').addon))`,
    {
      env: { NIOLOOP_ADDON: '' },
    },
  );
  expect(names).toContain('ioSend');
  expect(names).not.toContain('faults');
});
