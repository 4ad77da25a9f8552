// A group's threads each keep their own part of every named set. Other threads call in by name.
import type { Channel } from '../pipeline/channel.js';

const sets = new Map<string, Set<Channel>>();
const memberships = new WeakMap<Channel, Set<string>>();

/** Takes a channel out of a set. A set with no member here costs nothing. */
export function leave(name: string, channel: Channel): void {
  const members = sets.get(name);
  members?.delete(channel);
  memberships.get(channel)?.delete(name);
  if (members?.size === 0) sets.delete(name);
}

/** Puts a channel in a set, until it closes. */
export function join(name: string, channel: Channel): void {
  let names = memberships.get(channel);
  if (names === undefined) {
    const joined = (names = new Set());
    memberships.set(channel, joined);
    void channel.closed.then(() => {
      for (const each of joined) leave(each, channel);
      memberships.delete(channel);
    });
  }
  names.add(name);
  sets.set(name, (sets.get(name) ?? new Set<Channel>()).add(channel));
}

/** Writes one message to this thread's members, and returns how many there were. */
export function broadcast(name: string, message: unknown, except: string | undefined): number {
  let count = 0;
  for (const channel of [...(sets.get(name) ?? [])]) {
    if (!channel.isActive || (except !== undefined && channel.id === except)) continue;
    channel.write(message);
    channel.flush();
    count++;
  }
  return count;
}
