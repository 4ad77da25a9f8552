// The first module of a group's or a pool's thread. Loading it starts the thread's loop.
import { workerData } from 'node:worker_threads';
import type { ShutdownOptions } from '../loop/loop-options.js';
import { NioEventLoop } from '../loop/nio-event-loop.js';
import { addon } from '../native/addon.js';
import { check } from '../native/system-error.js';
import { Op } from './letter.js';
import { LetterBox } from './letter-box.js';
import type { ThreadData } from './loop-thread.js';
import { Mailbox } from './mailbox.js';
import { Outbox } from './outbox.js';
import { NOTHING, wrap } from './parcel.js';
import { thisThread } from './this-thread.js';

/** Milliseconds for output to be flushed, before timers that tasks have left are cut short. */
const EXIT_GRACE = 100;
const BUSY = wrap('');

const { loop: options, group, mailbox, port, owner } = workerData as ThreadData;
const loop = new NioEventLoop({ ...options, driver: 'host' });
let reportedBusy = false;

NioEventLoop.setCurrent(loop);
thisThread.group = group;
new Mailbox(loop, new LetterBox(check(addon.queueOpen(mailbox, true), 'open'), port));
loop.supervisor = (busy): void => {
  if (busy === reportedBusy) return;
  reportedBusy = busy;
  Outbox.shared(owner.mailbox)?.post(Op.Busy, owner.endpoint, busy ? BUSY : NOTHING);
};
loop.sleepers.add({
  wake() {},
  loopEnded: () => void setTimeout(() => process.exit(), EXIT_GRACE).unref(),
});
loop.rearm();

/** Starts the loop's shutdown. The thread ends with the loop. */
export function stop(shutdown: ShutdownOptions): void {
  void loop.shutdownGracefully(shutdown);
}
