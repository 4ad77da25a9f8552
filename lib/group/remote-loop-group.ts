import { join as joinPath } from 'node:path';
import { types } from 'node:util';
import type { LoopStats } from '../loop/loop-stats.js';
import type { Channel } from '../pipeline/channel.js';
import { RemoteLoop, type RemoteScheduledTask, type TaskRef } from '../thread/remote-loop.js';
import { thisThread } from '../thread/this-thread.js';
import { checkOptions, checkString, invalidType } from '../util/checks.js';
import { IllegalStateError } from '../util/errors.js';
import { checkHandle, type Handle } from '../util/handle.js';
import { ignorable } from '../util/promises.js';
import { type GroupStats, sumStats } from './group-stats.js';
import { join, leave } from './named-sets.js';

const BROADCAST = { module: joinPath(__dirname, 'named-sets.js'), export: 'broadcast' };
const STATS = { module: joinPath(__dirname, 'group-stats.js'), export: 'statsOfThisLoop' };

/** Names a group to any thread. It stays true as the group replaces its threads. */
export interface GroupHandle extends Handle<'NioEventLoopGroup'> {
  /**
   * Each loop's id, negative while its thread waits to start. Only the group's maker writes it.
   * @internal
   */
  readonly table: SharedArrayBuffer;
}

/** Options of a `broadcast`. */
export interface BroadcastOptions {
  /** The `id` of a channel to leave out, usually the sender's. */
  except?: string;
}

let ownGroup: RemoteLoopGroup | undefined;

/** A group's loops, from any thread. */
export class RemoteLoopGroup {
  /** Survives `postMessage`, for `RemoteLoopGroup.from`. */
  readonly handle: GroupHandle;
  /** @internal */
  protected readonly table: BigInt64Array;
  private readonly known: RemoteLoop[] = [];
  private turn = 0;

  /** @internal */
  protected constructor(handle: GroupHandle) {
    this.handle = handle;
    this.table = new BigInt64Array(handle.table);
  }

  /** The group that a handle names. */
  static from(handle: GroupHandle): RemoteLoopGroup {
    const { table } = checkHandle(handle, 'NioEventLoopGroup');
    const loops = types.isSharedArrayBuffer(table) ? table.byteLength / 8 : 0;
    if (Number.isInteger(loops) && loops > 0) return new RemoteLoopGroup(handle);
    throw invalidType('handle', 'the handle of a NioEventLoopGroup', handle);
  }

  /** The group that this thread belongs to. Throws on any other thread. */
  static current(): RemoteLoopGroup {
    if (thisThread.group === undefined) throw new IllegalStateError("This is not a group's thread");
    return (ownGroup ??= RemoteLoopGroup.from(thisThread.group as GroupHandle));
  }

  /** The loops. A thread that dies is replaced by another, with a new `RemoteLoop`. */
  get loops(): readonly RemoteLoop[] {
    return Array.from(this.table, (_, index) => this.loopAt(index));
  }

  /** Each loop in turn, passing over one whose thread is waiting to be restarted. */
  next(): RemoteLoop {
    const { length } = this.table;
    for (let skipped = 0; ; skipped++) {
      const index = this.turn++ % length;
      if (skipped === length || Atomics.load(this.table, index) > 0) return this.loopAt(index);
    }
  }

  /** `submit` on the next loop. */
  submit<T = unknown>(task: TaskRef, ...args: unknown[]): Promise<T> {
    return this.next().submit<T>(task, ...args);
  }

  /** `schedule` on the next loop. */
  schedule<T = unknown>(task: TaskRef, delay: number, ...args: unknown[]): RemoteScheduledTask<T> {
    return this.next().schedule<T>(task, delay, ...args);
  }

  /** Adds a channel to the set called `name`, until it closes. Call it on the channel's thread. */
  join(name: string, channel: Channel): void {
    join(this.checkMember(name, channel), channel);
  }

  /** Takes a channel out of the set called `name`. */
  leave(name: string, channel: Channel): void {
    leave(this.checkMember(name, channel), channel);
  }

  /**
   * Writes and flushes `message` to each channel of a set, at the cost of one mailbox entry a thread.
   * Resolves to the number of channels, once each has the write in its queue.
   */
  broadcast(name: string, message: unknown, options: BroadcastOptions = {}): Promise<number> {
    const { except } = checkOptions('options', options, ['except']);
    if (except !== undefined) checkString('except', except);
    const counts = this.askAll<number>(BROADCAST, checkString('name', name), message, except);
    return ignorable(counts.then((each) => each.reduce((sum, count) => sum + count, 0)));
  }

  /** Asks every loop for its figures, and adds them up. */
  async stats(): Promise<GroupStats> {
    return sumStats(await this.askAll<LoopStats>(STATS));
  }

  private loopAt(index: number): RemoteLoop {
    const id = Math.abs(Number(Atomics.load(this.table, index)));
    if (this.known[index]?.handle.id !== id) this.known[index] = new RemoteLoop(id);
    return this.known[index];
  }

  /** A loop that has ended, or is yet to start, has no channels and gives no answer. */
  private async askAll<T>(task: TaskRef, ...args: unknown[]): Promise<T[]> {
    const running = this.loops.filter((_, index) => Atomics.load(this.table, index) > 0);
    const answers = running.map((loop) =>
      loop.submit<T>(task, ...args).then(
        (answer) => [answer],
        (error: Error) => {
          if (loop.hasEnded) return [];
          throw error;
        },
      ),
    );
    return (await Promise.all(answers)).flat();
  }

  private checkMember(name: string, channel: Channel): string {
    if (typeof channel?.write !== 'function') throw invalidType('channel', 'a Channel', channel);
    if ((thisThread.group as GroupHandle | undefined)?.id !== this.handle.id) {
      throw new IllegalStateError(
        "Only a channel on one of the group's own threads can join a set",
      );
    }
    return checkString('name', name);
  }
}
