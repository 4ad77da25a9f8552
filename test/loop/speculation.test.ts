import { closeSync, constants, openSync, readSync } from 'node:fs';
import { execFileSync } from 'node:child_process';
import path from 'node:path';
import { OP_READ } from 'nioloop';
import {
  captureWarnings,
  echo,
  netConnect,
  newLoop,
  onCleanup,
  roundTrip,
  scratchFolder,
  serve,
  runScript,
  startScript,
  until,
} from '../support';

/** A client in another process, so that this one sleeps between its messages. */
function pingFromAfar(port: number) {
  return startScript(`
    const socket = require('net').connect(${port}, '127.0.0.1').setNoDelay(true);
    socket.on('data', () => setTimeout(() => socket.write('x'), 1)).on('error', () => {}).write('x');
  `);
}

test('while one channel has all the traffic, others are still heard', async () => {
  const loop = newLoop({ driver: 'guest' });
  const { address, port } = await serve((channel) => channel.pipeline.addLast(echo), { loop });
  const quiet = await netConnect(address);
  pingFromAfar(port);
  for (let round = 1; round <= 4; round++) {
    const before = loop.stats().messagesRead;
    await until(() => loop.stats().messagesRead > before + 20);
    expect(await roundTrip(quiet, 'old')).toBe('old');
    await until(() => loop.stats().messagesRead > before + 40);
    expect(await roundTrip(await netConnect(address), 'new')).toBe('new');
  }
  expect(loop.stats().prematureSelects).toBe(0);
});

test("a user's descriptor is never reported ready on a guess", async () => {
  const loop = newLoop({ driver: 'guest' });
  const fifo = path.join(scratchFolder(), 'fifo');
  execFileSync('mkfifo', [fifo]);
  const fd = openSync(fifo, constants.O_RDWR | constants.O_NONBLOCK);
  const { port } = await serve((channel) => channel.pipeline.addLast(echo), { loop });
  const warnings = captureWarnings();
  let bytes = 0;
  // With nothing to read this throws EAGAIN, which would be a warning.
  const key = loop.register(fd, OP_READ, {
    channelReady: () => void (bytes += readSync(fd, Buffer.alloc(64))),
  });
  onCleanup(() => (key.cancel(), closeSync(fd)));
  await runScript(`
    const fs = require('fs');
    const fd = fs.openSync(${JSON.stringify(fifo)}, 'w');
    const socket = require('net').connect(${port}, '127.0.0.1');
    for (let i = 1; i <= 80; i++) {
      await require('timers/promises').setTimeout(1);
      fs.writeSync(fd, 'x');
      await require('timers/promises').setTimeout(1);
      if (i % 20 === 0) await require('events').once((socket.write('y'), socket), 'data');
    }
    socket.end();
  `);
  await until(() => bytes === 80 || !key.isValid);
  expect([bytes, warnings]).toEqual([80, []]);
});
