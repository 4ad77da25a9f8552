import type net from 'node:net';
import {
  type ChannelHandler,
  ChannelInputShutdownEvent,
  FileRegion,
  type RemoteLoop,
  type SocketChannel,
} from 'nioloop';
import { until } from '../support';
import { Stream } from './stream';

const ECHO = { module: require.resolve('./fixtures/echo.js') };
/** What the other end of a broken connection is told. */
const DISCONNECTS = ['ECONNRESET', 'EPIPE', 'ERR_CHANNEL_CLOSED'];

type Failure = Error & { code?: string };

/** What the links of one run share. */
export interface World {
  /** The codes of injected errors that may end a connection. */
  readonly fatal: readonly string[];
  /** A file that holds `PATTERN`. */
  readonly file: number;
  /** Called inside every handler and callback, so that steps also happen there. */
  interrupt(): void;
}

/** A channel, its node:net peer, and what each is owed by the other. */
export class Link {
  channel!: SocketChannel;
  peer!: net.Socket;
  readonly outbound: Stream;
  readonly inbound: Stream;
  /** A step or a fault has broken it, so what arrives may stop short. */
  broken = false;
  /** `close` was called, and discards the input. */
  closing = false;
  moved = false;
  isClosed = false;
  latestMove: Promise<void> | undefined;
  readonly violations: string[] = [];

  private outputShut = false;
  private inputEnded = false;
  private peerEnded = false;
  private mayHaveMoved = false;
  private received = 0;
  private readonly peerReceived: Buffer[] = [];
  private readonly lifeCycle: string[] = [];
  private readonly errors: Failure[] = [];
  private readonly unsettled = new Set<{ what: string }>();
  private lastFinished = { end: 0, failed: false };

  constructor(
    private readonly world: World,
    origin: number,
  ) {
    this.outbound = new Stream(origin);
    this.inbound = new Stream(origin + 500_000);
  }

  /** The last handler of the channel. */
  readonly sink: ChannelHandler<Buffer> = {
    channelActive: () => this.lifeCycle.push('active'),
    channelRead: (_ctx, bytes) => {
      this.require(bytes.equals(this.inbound.peek(bytes.length, this.received)), 'wrong bytes');
      this.require(!this.lifeCycle.includes('inactive'), 'a read after channelInactive');
      this.received += bytes.length;
      this.world.interrupt();
    },
    channelWritabilityChanged: () => this.world.interrupt(),
    userEventTriggered: (_ctx, event) => {
      this.inputEnded ||= event instanceof ChannelInputShutdownEvent;
    },
    exceptionCaught: (_ctx, error) => this.failed(error),
    channelInactive: () => this.lifeCycle.push('inactive'),
    channelUnregistered: () => this.lifeCycle.push('unregistered'),
  };

  setChannel(channel: SocketChannel) {
    this.channel = channel;
    channel.pipeline.addLast(this.sink, 'sink');
    void channel.closed.then(() => (this.isClosed = true));
  }

  setPeer(peer: net.Socket) {
    this.peer = peer;
    peer.on('data', (bytes) => this.peerReceived.push(bytes));
    peer.on('end', () => (this.peerEnded = true));
    // A closing channel whose kernel has every byte does not report a reset, even an injected one.
    peer.on(
      'error',
      () => (this.broken ||= this.closing && this.world.fatal.includes('ECONNRESET')),
    );
  }

  write(size: number, form: 'bytes' | 'text' | 'file', result: 'none' | 'done' | 'promise') {
    const { channel, outbound } = this;
    const message = {
      bytes: () => outbound.peek(size),
      text: () => outbound.peek(size).toString(),
      file: () => new FileRegion(this.world.file, outbound.position(), size),
    }[form]();
    const accepted = channel.isActive && !this.outputShut;
    // A socket that has just failed refuses writes too, and those do not wait for their turn.
    const isQueued = accepted && channel.isOutputOpen;
    const end = accepted ? (outbound.length += size) : 0;
    if (result === 'none') return channel.write(message);
    if (result === 'promise') return this.watch('write', channel.writeAndFlush(message), accepted);

    const settle = this.expectOutcome('done', accepted);
    let returned = false;
    channel.write(message, (error) => {
      this.require(returned, 'done was called inside write');
      settle(error);
      if (isQueued) this.finished(end, error !== undefined);
      this.world.interrupt();
    });
    returned = true;
  }

  peerWrite(size: number) {
    if (!this.peer.writable || (this.isClosed && !this.mayHaveMoved)) return;
    this.peer.write(this.inbound.peek(size));
    this.inbound.length += size;
  }

  shutdownOutput() {
    this.outputShut = true;
    this.watch('shutdownOutput', this.channel.shutdownOutput(), this.channel.isActive || undefined);
  }

  close() {
    this.closing ||= this.channel.isActive;
    // A channel waits only so long for a peer that has everything and stays silent.
    this.peer.resume();
    this.watch('close', this.channel.close(), true);
  }

  whenWritable() {
    this.watch('whenWritable', this.channel.whenWritable(), undefined);
  }

  move(target: RemoteLoop) {
    this.mayHaveMoved = true;
    const moving = this.channel.moveTo(target, ECHO).then(
      () => void (this.moved = true),
      (error) => (error.code === 'ERR_CANNOT_MOVE' ? undefined : Promise.reject(error)),
    );
    this.watch('moveTo', moving, true);
    this.latestMove = moving.catch(() => {});
  }

  /** Lifts every pause, and waits until both ends have all that was sent, with nothing closed. */
  async drain() {
    const { channel, peer, inbound, outbound } = this;
    await this.reach('all bytes delivered', () => {
      this.release();
      if (this.broken || !channel.isActive) return true;
      return channel.bytesRead === inbound.length && peer.bytesRead === outbound.length;
    });
  }

  /** Ends it in good order, and checks all that has happened to it. */
  async finish() {
    this.release();
    this.peer.end();
    await this.reach('the end of input', () => this.inputEnded || this.isClosed);
    this.watch('close', this.channel.close(), true);
    await this.reach('the end', () => this.isClosed && this.peer.closed && !this.unsettled.size);
    this.verify();
  }

  private verify() {
    const { inbound, outbound, received } = this;
    const echoes = this.broken ? this.mayHaveMoved : this.moved;
    const owed = Buffer.concat([outbound.from(0), inbound.from(echoes ? received : Infinity)]);
    const arrived = Buffer.concat(this.peerReceived.splice(0));
    this.require(arrived.equals(owed.subarray(0, arrived.length)), 'wrong bytes at the peer');
    expect(this.violations).toEqual([]);

    const allowed = this.broken ? [...DISCONNECTS, ...this.world.fatal] : [];
    expect(this.errors.filter(({ code }) => !allowed.includes(code!))).toEqual([]);
    if (this.broken && this.lifeCycle.length === 1) this.lifeCycle.unshift('active', 'inactive');
    expect(this.lifeCycle).toEqual(['active', 'inactive', 'unregistered']);
    if (this.broken) return;
    expect(arrived.length).toBe(owed.length);
    // With nothing to protect, `close` does not wait, and unread input turns its FIN into a reset.
    if (owed.length > 0 || !this.closing) expect(this.peerEnded).toBe(true);
    if (!this.closing && !this.moved) expect(received).toBe(inbound.length);
  }

  private release() {
    this.channel.autoRead = true;
    this.channel.flush();
    this.peer.resume();
  }

  private reach(goal: string, condition: () => boolean) {
    return until(condition).catch(() => {
      const { channel, peer, inbound, outbound } = this;
      throw new Error(
        `Channel ${channel.id} never reached ${goal}: it read ${channel.bytesRead} of ` +
          `${inbound.length} bytes, and its peer ${peer.bytesRead} of ${outbound.length}. ` +
          `Unsettled: ${[...this.unsettled].map(({ what }) => what)}`,
      );
    });
  }

  private require(condition: boolean, violation: string) {
    if (!condition) this.violations.push(violation);
  }

  private failed(error: Failure) {
    this.broken ||= this.world.fatal.includes(error.code!);
    this.errors.push(error);
  }

  /** `succeeds` is what an unbroken link must do, or undefined if a closed output may prevent it. */
  private expectOutcome(what: string, succeeds: boolean | undefined) {
    const entry = { what };
    this.unsettled.add(entry);
    return (error?: Failure) => {
      this.require(this.unsettled.delete(entry), `${what} settled twice`);
      if (error === undefined) this.require(succeeds !== false, `a refused ${what} succeeded`);
      else if (succeeds || error.code !== 'ERR_CHANNEL_CLOSED') this.failed(error);
    };
  }

  private watch(what: string, promise: Promise<void>, succeeds: boolean | undefined) {
    const settle = this.expectOutcome(what, succeeds);
    promise.then(() => settle(), settle);
  }

  private finished(end: number, failed: boolean) {
    this.require(end >= this.lastFinished.end, 'writes finished out of order');
    this.require(failed || !this.lastFinished.failed, 'a write succeeded after one had failed');
    const wasSent = this.channel.bytesWritten >= end || this.mayHaveMoved;
    this.require(failed || wasSent, 'a write succeeded before the kernel had it');
    this.lastFinished = { end, failed };
  }
}
