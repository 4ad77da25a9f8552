import type { ChannelHandlerContext } from '../pipeline/channel.js';
import type { Connection } from '../pipeline/connection.js';
import { DISCARD_INPUT } from '../pipeline/events.js';
import type { HandlerContext } from '../pipeline/handler-context.js';
import { leavingDecoders } from '../pipeline/leaving-decoders.js';
import { warn } from '../util/warn.js';

/**
 * Drops the input that has passed `ctx` and is still waiting, in a decoder or for the consumer.
 * Anyone on the path could have put it behind a STARTTLS command, and from now on it would pass
 * for something that the verified peer had sent.
 */
export function discardPlaintext(ctx: ChannelHandlerContext): void {
  const channel = ctx.channel as Connection;
  let found = channel.discardUnread();
  const { next, pipeline } = ctx as HandlerContext;
  for (let later = next; later !== pipeline.tail; later = later.next) {
    if (later.call(DISCARD_INPUT) === true) found = true;
  }
  for (const leaving of leavingDecoders) {
    if (leaving.channel === ctx.channel && leaving.call(DISCARD_INPUT) === true) found = true;
  }
  if (!found) return;
  warn(
    'NIOLOOP_TLS_PLAINTEXT',
    `Channel ${channel.id} dropped plaintext that was unread as TLS began`,
  );
}
