// The far end of a move. migration.ts calls in from the connection's old thread.
import type { NioEventLoop } from '../loop/nio-event-loop.js';
import { type Letter, Op } from '../thread/letter.js';
import { Mailbox } from '../thread/mailbox.js';
import { type CheckedRef, resolveRef } from '../thread/module-ref.js';
import { reply, replyLater } from '../thread/outbox.js';
import { loopEnded } from '../thread/peer.js';
import { ignorableDeferred, noop } from '../util/promises.js';
import type { Luggage } from './migration.js';
import { NioSocketChannel } from './nio-socket-channel.js';

function adopt(loop: NioEventLoop, fd: number, luggage: Luggage): NioSocketChannel {
  const channel = new NioSocketChannel(loop, { ...luggage.config, noDelay: noop });
  channel.attach(fd, luggage.local, luggage.remote);
  channel.bytesRead = luggage.bytesRead;
  channel.output.bytesWritten = luggage.bytesWritten;
  if (luggage.unread.length > 0) channel.stash = luggage.unread;
  return channel;
}

/** Loads the initialiser, and returns an endpoint that takes one connection. */
export async function prepareArrival(ref: CheckedRef, mailboxId: number): Promise<number> {
  const initialiser = await resolveRef(ref);
  const mailbox = Mailbox.withId(mailboxId);
  if (mailbox === undefined) throw loopEnded();
  mailbox.loop.requireOpen();
  const sent = ignorableDeferred();
  let channel: NioSocketChannel | undefined;

  function arrive(loop: NioEventLoop, fd: number, luggage: Luggage): NioSocketChannel {
    const arrived = adopt(loop, fd, luggage);
    arrived.scope.runInAsyncScope(() => {
      arrived.doWrite(luggage.unsent, (error) => (error ? sent.reject(error) : sent.resolve()));
      arrived.doFlush();
      arrived.start([], () => initialiser(arrived, ref.data));
    });
    if (loop.isShuttingDown) arrived.shutDown();
    loop.supervisor?.(loop.isBusy);
    return arrived;
  }

  const endpoint = mailbox.add({
    receive(letter: Letter, takeSocket): void {
      const { op } = letter;
      if (op === Op.Accept) channel = arrive(mailbox.loop, takeSocket(), letter.value as Luggage);
      else if (op === Op.AskHandle) reply(letter, channel?.handle);
      else mailbox.remove(endpoint);
      if (op === Op.AskSent) replyLater(letter, sent.promise);
    },
  });
  return endpoint;
}
