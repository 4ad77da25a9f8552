import { join } from 'node:path';
import { retain } from '../buffer/borrowed.js';
import { isBytes } from '../buffer/view.js';
import type { SocketAddress } from '../pipeline/address.js';
import type { ChannelHandlerContext, WriteCallback } from '../pipeline/channel.js';
import type { ChannelHandle } from '../pipeline/channel-handle.js';
import { HOLD_INPUT } from '../pipeline/events.js';
import { Op } from '../thread/letter.js';
import { type CheckedRef, checkRef, type ModuleRef } from '../thread/module-ref.js';
import { wrap } from '../thread/parcel.js';
import type { Peer } from '../thread/peer.js';
import { RemoteChannel } from '../thread/remote-channel.js';
import { RemoteLoop } from '../thread/remote-loop.js';
import { invalidType } from '../util/checks.js';
import { NioloopError } from '../util/errors.js';
import { runTask } from '../util/run-task.js';
import type { SocketConfig } from './channel-config.js';
import type { NioByteChannel } from './nio-byte-channel.js';

const PREPARE = { module: join(__dirname, 'arrival.js'), export: 'prepareArrival' };

/** What crosses with a connection's descriptor. */
export interface Luggage {
  readonly config: Omit<SocketConfig, 'noDelay'>;
  readonly local: SocketAddress;
  readonly remote: SocketAddress;
  readonly bytesRead: number;
  readonly bytesWritten: number;
  readonly unread: Buffer;
  readonly unsent: Buffer;
}

/** A connection that can leave its loop. */
export interface Emigrant extends NioByteChannel {
  readonly lingerTime: number;
  /** Closes the channel, leaving its socket to `send`. If that returns false the socket is closed. */
  leave(send: (fd: number) => boolean): void;
}

/** The internal members of built-in handlers that matter to a move. */
interface Movable {
  readonly cannotMove?: string;
  [HOLD_INPUT]?(ctx: ChannelHandlerContext, held: boolean): boolean;
}

/** A descriptor and its bytes cross in one message. */
const MOST_UNSENT_BYTES = 2 ** 30;

const moving = new WeakSet<Emigrant>();

function refuse(channel: Emigrant, reason: string): Error {
  return new NioloopError('ERR_CANNOT_MOVE', `Channel ${channel.id} cannot move: ${reason}`);
}

/** Only bytes that no handler has seen can be read again on the other side. */
function hasDecodedMessages({ inbox, handlers }: Emigrant): boolean {
  return inbox.length > 0 && (!handlers.isEmpty || !inbox.holdsOnlyBytes);
}

function obstacle(channel: Emigrant): string | undefined {
  if (!channel.isActive || !channel.isOutputOpen) return 'it is not open for writing';
  if (channel.output.hasRegion) return 'it is sending a FileRegion';
  if (channel.output.hasLostBytes) return 'a buffer was detached before its done';
  if (channel.pendingWriteBytes > channel.output.pendingBytes) return 'a handler holds its writes';
  if (channel.pendingWriteBytes > MOST_UNSENT_BYTES) return 'it has over 1 GiB to send';
  if (hasDecodedMessages(channel)) return 'decoded messages are unread';
  const handlers = channel.handlers.contexts().map((ctx) => ctx.handler as Movable);
  return handlers.find((handler) => handler.cannotMove !== undefined)?.cannotMove;
}

function checkMovable(channel: Emigrant): void {
  const reason = obstacle(channel);
  if (reason !== undefined) throw refuse(channel, reason);
}

/** Stops or restarts the decoders, and says of each, from the socket on, whether it has bytes. */
function holdDecoders(channel: Emigrant, held: boolean): boolean[] {
  return channel.handlers
    .contexts()
    .flatMap((ctx) => (ctx.handler as Movable)[HOLD_INPUT]?.(ctx, held) ?? []);
}

/** The oldest bytes are those furthest from the socket. A decoder gives its own up when removed. */
function takeUnread(channel: Emigrant): Buffer {
  const { inbox, handlers } = channel;
  const chunks: unknown[] = Array.from({ length: inbox.length }, () => inbox.shift());
  const collector = {
    channelRead: (_: unknown, bytes: unknown) => void chunks.push(retain(bytes)),
  };
  for (const { handler, name } of handlers.contexts().reverse()) {
    if ('cannotMove' in handler) handlers.replace(name, collector, name).remove(name);
  }
  return Buffer.concat([...chunks, channel.stash].filter(isBytes));
}

function pack(channel: Emigrant): { luggage: Luggage; callbacks: WriteCallback[] } {
  const unread = takeUnread(channel);
  const entries = channel.output.removeAll();
  // The socket takes its options along.
  const portable = { lookup: undefined, noDelay: undefined, settings: [] };
  const luggage = {
    config: { ...channel.config, ...portable, setsLinger: channel.lingerTime >= 0 },
    local: channel.localAddress as SocketAddress,
    remote: channel.remoteAddress as SocketAddress,
    bytesRead: channel.bytesRead,
    bytesWritten: channel.bytesWritten,
    unread,
    unsent: Buffer.concat(entries.map(({ bytes, start, end }) => bytes.subarray(start, end))),
  };
  return { luggage, callbacks: entries.flatMap(({ done }) => done ?? []) };
}

/** Loads the initialiser over there first: whatever can go wrong then, the channel is still whole. */
async function prepare(channel: Emigrant, peer: Peer, ref: CheckedRef): Promise<number> {
  moving.add(channel);
  channel.suspendReads();
  holdDecoders(channel, true);
  try {
    return await peer.call<number>(PREPARE, [ref, peer.outbox.id]);
  } catch (error) {
    abandon(channel);
    throw error;
  }
}

function abandon(channel: Emigrant): void {
  moving.delete(channel);
  channel.scope.runInAsyncScope(() => holdDecoders(channel, false));
  channel.resumeReads();
}

/** `channel.moveTo`. */
export async function migrate(
  channel: Emigrant,
  target: RemoteLoop,
  initChannel: ModuleRef,
): Promise<RemoteChannel> {
  if (!(target instanceof RemoteLoop)) throw invalidType('loop', 'a RemoteLoop', target);
  const ref = checkRef('initChannel', initChannel);
  if (moving.has(channel)) throw refuse(channel, 'it is moving already');
  checkMovable(channel);
  const { peer } = target;
  const endpoint = await prepare(channel, peer, ref);
  try {
    if (peer.ended !== undefined) throw peer.ended;
    checkMovable(channel);
    // What a later decoder holds has lost its framing, and is no longer what the peer sent.
    if (holdDecoders(channel, true).includes(true, 1)) {
      throw refuse(channel, 'a decoder behind another one holds part of a message');
    }
  } catch (error) {
    peer.post(Op.Abort, endpoint);
    abandon(channel);
    throw error;
  }

  const { luggage, callbacks } = pack(channel);
  channel.leave((fd) => peer.post(Op.Accept, endpoint, wrap(luggage), fd));
  const arrived = peer.ask<ChannelHandle>(Op.AskHandle, endpoint);
  const tell = (error?: Error): void => {
    for (const done of callbacks)
      channel.scope.runInAsyncScope(runTask, undefined, () => done(error));
  };
  peer.ask<void>(Op.AskSent, endpoint).then(() => tell(), tell);
  return RemoteChannel.from(await arrived);
}
