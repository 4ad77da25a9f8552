import { closeSync, openSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { setImmediate as immediate } from 'node:timers/promises';
import {
  type Address,
  type NioEventLoop,
  NioEventLoopGroup,
  type RemoteLoop,
  type SocketChannelOptions,
} from 'nioloop';
import {
  connect,
  LOOPBACK,
  netConnect,
  netServe,
  onCleanup,
  scratchFolder,
  serve,
  turns,
} from '../support';
import { Link, type World } from './link';
import { Random } from './random';
import { STEPS } from './steps';
import { PATTERN } from './stream';

const SLOTS = 5;
const STEPS_PER_RUN = 400;
const WEIGHTED = Object.entries(STEPS).flatMap(([name, [weight]]) => Array(weight).fill(name));

function randomOptions(random: Random): SocketChannelOptions {
  return {
    allowHalfOpen: random.oneIn(2),
    readBackpressure: random.oneIn(2),
    readBuffers: random.pick(['owned', 'borrowed'] as const),
    highWaterMark: random.pick([0, 1000, 65536]),
  };
}

/** Random steps on a few connections to node:net peers, each checked when it ends. */
export class Model implements World {
  /** How many links ended in each way, and how many steps ran inside a handler. */
  readonly tally = { whole: 0, broken: 0, moved: 0, interrupts: 0 };
  readonly file: number;
  private readonly folder = scratchFolder();
  private readonly elsewhere: RemoteLoop;
  private readonly interruptions: (() => void)[] = [];
  private thrownInHandler: unknown;
  private sockets = 0;

  constructor(
    private readonly loop: NioEventLoop,
    readonly fatal: readonly string[] = [],
  ) {
    writeFileSync(path.join(this.folder, 'pattern'), PATTERN);
    this.file = openSync(path.join(this.folder, 'pattern'), 'r');
    const group = new NioEventLoopGroup({ threads: 1 });
    this.elsewhere = group.next();
    onCleanup(() => (closeSync(this.file), group.shutdownGracefully({ timeout: 0 })));
  }

  async run(seed: number) {
    try {
      await this.takeSteps(seed);
    } catch (error) {
      const replay = `NIOLOOP_FUZZ_SEED=${seed} NIOLOOP_FUZZ_RUNS=1`;
      throw new Error(`To replay, set ${replay}.\n${(error as Error).stack}`, { cause: error });
    }
  }

  interrupt() {
    const step = this.interruptions.shift();
    if (step === undefined) return;
    this.tally.interrupts++;
    try {
      step();
    } catch (error) {
      this.thrownInHandler ??= error;
    }
  }

  private async takeSteps(seed: number) {
    const slots: (Link | undefined)[] = [];
    const ended: Link[] = [];
    for (let i = 0; i < STEPS_PER_RUN; i++) {
      const random = new Random(`${seed} plan ${i}`);
      const slot = random.below(SLOTS);
      const name = random.pick(WEIGHTED);
      if (random.oneIn(25) && slots[slot] !== undefined) {
        this.interruptions.length = 0;
        ended.push(await this.finish(slots[slot]));
        slots[slot] = undefined;
      }
      const link = (slots[slot] ??= await this.open(new Random(`${seed} connect ${i}`)));
      if (link === undefined) continue;
      const step = () => this.take(name, link, new Random(`${seed} step ${i}`));
      if (random.oneIn(4)) this.interruptions.push(step);
      else step();
      // Otherwise the steps race the move, and on a busy machine would always win.
      if (name === 'move' && random.oneIn(2)) await link.latestMove;
      await this.pause(link, random.below(20));
    }
    this.interruptions.length = 0;
    for (const link of slots) if (link !== undefined) ended.push(await this.finish(link));
    if (this.thrownInHandler !== undefined) throw this.thrownInHandler;
    // Again, in case a callback has come a second time since.
    expect(ended.flatMap((link) => link.violations)).toEqual([]);
  }

  private take(name: string, link: Link, random: Random) {
    try {
      STEPS[name][1](link, random, this.elsewhere);
    } catch (error) {
      if (name !== 'rebuild') throw error;
      this.tolerate(error);
    }
  }

  /** Mostly not at all, so that the work of several channels meets in one batch. */
  private pause(link: Link, kind: number) {
    if (kind === 0) return link.drain();
    if (kind === 1) return turns(this.loop);
    return kind === 2 ? immediate() : undefined;
  }

  private async finish(link: Link) {
    await link.finish();
    this.tally[link.broken ? 'broken' : link.moved ? 'moved' : 'whole']++;
    return link;
  }

  private async open(random: Random) {
    const link = new Link(this, random.below(1e6));
    const options = randomOptions(random);
    const isUnix = random.oneIn(2);
    const at = isUnix ? { path: path.join(this.folder, `${this.sockets++}`) } : LOOPBACK;
    // Over TCP, a buffer below one segment would wait for delayed acknowledgements.
    options.sendBufferSize = isUnix ? random.pick([4096, 65536]) : undefined;
    try {
      await (random.oneIn(2) ? this.dial(link, at, options) : this.accept(link, at, options));
      return link;
    } catch (error) {
      // A fault may have ended the accepted channel before its peer knew that it was connected.
      return link.broken ? undefined : this.tolerate(error);
    }
  }

  private async dial(link: Link, at: Address, options: SocketChannelOptions) {
    const { server, address, first } = await netServe(() => {}, { allowHalfOpen: true }, at);
    await connect(address, { loop: this.loop, options, initChannel: (c) => link.setChannel(c) });
    link.setPeer(await first);
    server.close();
  }

  private async accept(link: Link, at: Address, childOptions: SocketChannelOptions) {
    const { loop } = this;
    const { server, address, first } = await serve(
      (channel) => link.setChannel(channel),
      { loop, childOptions },
      at,
    );
    link.setPeer(await netConnect(address, { allowHalfOpen: true }));
    await first;
    await server.close();
  }

  private tolerate(error: unknown) {
    if (!this.fatal.includes((error as { code: string }).code)) throw error;
    return undefined;
  }
}
