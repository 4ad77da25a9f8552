import { retain } from '../buffer/borrowed.js';
import type { Channel } from '../pipeline/channel.js';
import { checkBoolean, checkFunction, checkOptions, invalidType } from '../util/checks.js';
import { ignorable } from '../util/promises.js';
import { toError } from '../util/to-error.js';
import { ChannelGroupError } from './errors.js';

/** Chooses the members that an operation applies to. */
export type ChannelFilter = (channel: Channel) => boolean;

/** The options of a `ChannelGroup`. */
export interface ChannelGroupOptions {
  /** After a `close()` of the whole group, closes each channel that is added. Default: false. */
  stayClosed?: boolean;
}

/** A promise cannot lose a listener, so a channel gets one however often it joins and leaves. */
const memberships = new WeakMap<Channel, Set<ChannelGroup>>();

function groupsOf(channel: Channel): Set<ChannelGroup> {
  const known = memberships.get(channel);
  if (known !== undefined) return known;
  const groups = new Set<ChannelGroup>();
  memberships.set(channel, groups);
  void channel.closed.then(() => {
    memberships.delete(channel);
    for (const group of groups) group.remove(channel);
  });
  return groups;
}

function isListener(channel: Channel): boolean {
  return 'isListener' in channel;
}

/** Starts `operation` on every channel at once, and waits for them all. */
async function onEach(
  channels: Channel[],
  operation: (channel: Channel) => Promise<void>,
): Promise<void> {
  const failures = new Map<Channel, Error>();
  const outcomes = await Promise.allSettled(channels.map(operation));
  outcomes.forEach((outcome, index) => {
    if (outcome.status === 'rejected') failures.set(channels[index], toError(outcome.reason));
  });
  if (failures.size > 0) throw new ChannelGroupError(failures, channels.length);
}

/** A set of one thread's channels, to write to or close together. A member leaves when it closes. */
export class ChannelGroup implements Iterable<Channel>, AsyncDisposable {
  private readonly members = new Map<string, Channel>();
  private readonly stayClosed: boolean;
  private isClosed = false;

  constructor(options: ChannelGroupOptions = {}) {
    const { stayClosed = false } = checkOptions('options', options, ['stayClosed']);
    this.stayClosed = checkBoolean('stayClosed', stayClosed);
  }

  /** How many members there are. */
  get size(): number {
    return this.members.size;
  }

  /** Returns false if the channel was a member already. */
  add(channel: Channel): boolean {
    if (typeof channel?.pipeline !== 'object') throw invalidType('channel', 'a Channel', channel);
    if (this.has(channel)) return false;
    this.members.set(channel.id, channel);
    groupsOf(channel).add(this);
    if (this.isClosed) void channel.close();
    return true;
  }

  /** Takes a channel out, and leaves it open. Returns false if it was not a member. */
  remove(channel: Channel): boolean {
    if (!this.has(channel)) return false;
    memberships.get(channel)?.delete(this);
    return this.members.delete(channel.id);
  }

  /** Whether the channel is a member. */
  has(channel: Channel): boolean {
    return this.members.has(channel?.id);
  }

  /** The member with this `id`, if there is one. */
  find(id: string): Channel | undefined {
    return this.members.get(id);
  }

  /** Queues the same message, not a copy each, on every member but the listeners. */
  write(message: unknown, filter?: ChannelFilter): void {
    const shared = retain(message);
    for (const channel of this.recipients(filter)) channel.write(shared);
  }

  /** Flushes every member but the listeners. */
  flush(filter?: ChannelFilter): void {
    for (const channel of this.recipients(filter)) channel.flush();
  }

  /** `write` and `flush`. It waits for the slowest member, and rejects with `ChannelGroupError`. */
  writeAndFlush(message: unknown, filter?: ChannelFilter): Promise<void> {
    const shared = retain(message);
    return ignorable(onEach(this.recipients(filter), (channel) => channel.writeAndFlush(shared)));
  }

  /** Closes the listeners and then the rest. It waits for all, and rejects with `ChannelGroupError`. */
  close(filter?: ChannelFilter): Promise<void> {
    const chosen = this.select(filter);
    if (filter === undefined && this.stayClosed) this.isClosed = true;
    chosen.sort((a, b) => Number(isListener(b)) - Number(isListener(a)));
    return ignorable(onEach(chosen, (channel) => channel.close().finally(() => channel.closed)));
  }

  /** The members. */
  [Symbol.iterator](): IterableIterator<Channel> {
    return this.members.values();
  }

  /** `close`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** A snapshot, since a handler may change the group in the middle of an operation. */
  private select(filter: ChannelFilter | undefined): Channel[] {
    if (filter === undefined) return [...this];
    checkFunction('filter', filter);
    return [...this].filter((channel) => filter(channel));
  }

  private recipients(filter: ChannelFilter | undefined): Channel[] {
    return this.select(filter).filter((channel) => !isListener(channel));
  }
}
