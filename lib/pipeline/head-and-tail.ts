import { noop } from '../util/promises.js';
import type { ChannelHandler, ChannelHandlerContext } from './channel.js';
import { END_OF_INPUT } from './events.js';
import type { PipelineOwner } from './pipeline-owner.js';

const ownerOf = (ctx: ChannelHandlerContext): PipelineOwner => ctx.channel as PipelineOwner;

/** Ends every outbound operation at the transport. The hot ones go there without a call to it. */
const HEAD: ChannelHandler = {
  write: noop,
  flush: noop,
  read: noop,
  connect: (ctx, address) => ownerOf(ctx).doConnect(address),
  shutdownOutput: (ctx) => ownerOf(ctx).doShutdownOutput(),
  close: (ctx) => ownerOf(ctx).doClose(),
};

/** Ends every inbound event. */
const TAIL: ChannelHandler = {
  channelRegistered: noop,
  channelActive: noop,
  channelRead: (ctx, message) => ownerOf(ctx).unhandledMessage(message),
  channelReadComplete: noop,
  channelWritabilityChanged: noop,
  userEventTriggered: (ctx, event) => ownerOf(ctx).unhandledUserEvent(event),
  exceptionCaught: (ctx, error) => ownerOf(ctx).unhandledError(error),
  channelInactive: noop,
  channelUnregistered: noop,
  [END_OF_INPUT]: (ctx) => ownerOf(ctx).inputEnded(),
};

/** No event reaches both ends, so one context serves as both, and every connection is smaller. */
export const HEAD_AND_TAIL: ChannelHandler = { ...HEAD, ...TAIL };
