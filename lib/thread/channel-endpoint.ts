import type { AsyncResource } from 'node:async_hooks';
import type { NioEventLoop } from '../loop/nio-event-loop.js';
import type { Channel } from '../pipeline/channel.js';
import type { ChannelHandle } from '../pipeline/channel-handle.js';
import { type Letter, Op } from './letter.js';
import { Mailbox } from './mailbox.js';
import { reply, replyLater, replyWithError } from './outbox.js';
import { type PortableError, unpackError } from './portable-error.js';

/** A channel that other threads can reach. */
export interface ReachableChannel extends Channel {
  readonly loop: NioEventLoop;
  readonly scope: AsyncResource;
  /** A writer on another thread has outrun the channel, so its stream has a hole. */
  overrun(error: Error): void;
}

function perform(channel: ReachableChannel, letter: Letter): void {
  const { op, value } = letter;
  if (op === Op.Write && letter.request === 0) channel.write(value);
  else if (op === Op.Write) {
    channel.write(value, (error) => (error ? replyWithError(letter, error) : reply(letter)));
  } else if (op === Op.WriteAndFlush) replyLater(letter, channel.writeAndFlush(value));
  else if (op === Op.Flush) channel.flush();
  else if (op === Op.ShutdownOutput) replyLater(letter, channel.shutdownOutput());
  else if (op === Op.Close) replyLater(letter, channel.close());
  else if (op === Op.Abort && value === undefined) channel.abort();
  else if (op === Op.Abort) channel.overrun(unpackError(value as PortableError));
}

const handles = new WeakMap<Channel, ChannelHandle>();

/** Gives a channel an address in its loop's mailbox, until it closes. */
export function handleOf(channel: ReachableChannel, limit: number): ChannelHandle {
  let handle = handles.get(channel);
  if (handle !== undefined) return handle;
  const mailbox = channel.loop.isTerminated ? undefined : Mailbox.of(channel.loop);
  const receive = (letter: Letter): void =>
    channel.scope.runInAsyncScope(perform, undefined, channel, letter);
  const endpoint = mailbox?.add({ receive }) ?? 0;
  void channel.closed.then(() => mailbox?.remove(endpoint));
  handle = Object.freeze({
    kind: 'Channel',
    id: mailbox?.id ?? 0,
    channelId: channel.id,
    endpoint,
    limit: Math.min(limit, Number.MAX_SAFE_INTEGER),
  });
  handles.set(channel, handle);
  return handle;
}
