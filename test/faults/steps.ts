import { ByteToMessageDecoder, type ChannelHandler, type RemoteLoop } from 'nioloop';
import type { Link } from './link';
import type { Random } from './random';

const MOST_HANDLERS = 5;

/** Holds bytes back until it has a frame of them, and loses none at the end. */
class Chunker extends ByteToMessageDecoder {
  constructor(private readonly size: number) {
    super();
  }

  protected decode(_ctx, input) {
    return input.readableBytes < this.size ? undefined : input.readBytes(this.size);
  }

  protected override decodeLast(_ctx, input) {
    return input.readableBytes === 0 ? undefined : input.readBytes(input.readableBytes);
  }
}

const relay = (): ChannelHandler => ({
  channelRead: (ctx, message) => ctx.fireChannelRead(message),
  write: (ctx, message, done) => ctx.write(message, done),
  flush: (ctx) => ctx.flush(),
  read: (ctx) => ctx.read(),
  close: (ctx) => ctx.close(),
});

function changePipeline({ channel }: Link, random: Random) {
  const { pipeline } = channel;
  const names = pipeline.names();
  if (!channel.isActive) return;
  const handler = random.oneIn(2) ? relay() : new Chunker(100 + random.size(14));
  const name = random.pick(names);
  if (name === 'sink' || (names.length < MOST_HANDLERS && random.oneIn(2))) {
    pipeline.addBefore(name, handler);
  } else if (random.oneIn(2)) {
    pipeline.remove(name);
  } else {
    pipeline.replace(name, handler);
  }
}

function write(link: Link, random: Random) {
  for (let count = 1 + random.below(3); count > 0; count--) {
    const form = random.oneIn(16) ? 'file' : random.pick(['bytes', 'text'] as const);
    link.write(random.size(19), form, random.pick(['none', 'done', 'done', 'promise'] as const));
  }
}

function resetByPeer(link: Link) {
  const { peer } = link;
  link.broken = true;
  // Node can reset only a TCP socket that it has not begun to shut down.
  if (peer.remotePort === undefined || !peer.writable) peer.destroy();
  else peer.resetAndDestroy();
}

type Step = (link: Link, random: Random, elsewhere: RemoteLoop) => unknown;

/** What can happen to a link, with how often. None of it waits, so it can happen in a handler. */
export const STEPS: Record<string, [weight: number, step: Step]> = {
  write: [24, write],
  flush: [12, (link) => link.channel.flush()],
  whenWritable: [2, (link) => link.whenWritable()],
  peerWrite: [24, (link, random) => link.peerWrite(random.size(19))],
  pause: [4, (link) => (link.channel.autoRead = false)],
  read: [3, (link) => link.channel.read()],
  resume: [5, (link) => (link.channel.autoRead = true)],
  peerPause: [4, (link) => link.closing || link.peer.pause()],
  peerResume: [3, (link) => link.peer.resume()],
  changePipeline: [10, changePipeline],
  rebuild: [2, (link) => link.channel.loop.rebuildSelector()],
  move: [2, (link, _random, elsewhere) => link.move(elsewhere)],
  halfClose: [1, (link) => link.shutdownOutput()],
  peerHalfClose: [1, (link) => link.peer.end()],
  close: [1, (link) => link.close()],
  abort: [1, (link) => ((link.broken = true), link.channel.abort())],
  peerReset: [1, resetByPeer],
};
