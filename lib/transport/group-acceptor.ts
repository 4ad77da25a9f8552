import { join } from 'node:path';
import type { GroupListener, NioEventLoopGroup } from '../group/nio-event-loop-group.js';
import { addon } from '../native/addon.js';
import type { SocketAddress } from '../pipeline/address.js';
import { Op } from '../thread/letter.js';
import { Mailbox } from '../thread/mailbox.js';
import { wrap } from '../thread/parcel.js';
import type { Peer } from '../thread/peer.js';
import { noop } from '../util/promises.js';
import { warn } from '../util/warn.js';
import type { Acceptor } from './acceptor.js';
import { type BindingPlan, Count, packAddress } from './worker-binding.js';

const OPEN_BINDING = { module: join(__dirname, 'worker-binding.js'), export: 'openBinding' };

/** A worker that is ready for this server's connections. */
interface Binding {
  readonly peer: Peer;
  readonly endpoint: number;
  readonly counts: Int32Array;
}

/** The boss's side of a server on a group: it hands sockets to the workers in turn. */
export class GroupAcceptor implements Acceptor, GroupListener {
  onChange = noop;
  /** Set by the listener, which closes with the group. */
  groupShuttingDown = noop;
  private readonly plan: BindingPlan;
  private readonly home = Mailbox.home();
  private readonly endpoint = this.home.add({ isWaiting: true, receive: () => this.onChange() });
  private bindings: Binding[] = [];
  private turn = 0;
  private workersAccept = false;
  private closed = false;

  /** With `isLimited`, workers tell the boss of each connection that closes. */
  constructor(
    private readonly group: NioEventLoopGroup,
    plan: BindingPlan,
    isLimited: boolean,
  ) {
    const boss = isLimited ? { mailbox: this.home.id, endpoint: this.endpoint } : undefined;
    this.plan = { ...plan, boss };
  }

  get connections(): number {
    let total = 0;
    for (const { counts } of this.bindings) {
      const closed = Atomics.load(counts, Count.Closed);
      total += (Atomics.load(counts, Count.Opened) - closed) | 0;
    }
    return total;
  }

  /** While every worker is being replaced, connections wait in the kernel's backlog. */
  get hasRoom(): boolean {
    return this.bindings.length > 0;
  }

  /** Resolves when every worker has loaded the initialiser. Close the acceptor if it rejects. */
  async open(): Promise<void> {
    const { peers } = this.group;
    this.group.listeners.add(this);
    const outcomes = await Promise.allSettled(peers.map((peer) => this.bind(peer)));
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
  }

  accept(fd: number, remote: SocketAddress): void {
    const parcel = wrap(packAddress(remote));
    while (this.hasRoom) {
      const { peer, endpoint, counts } = this.bindings[this.turn++ % this.bindings.length];
      Atomics.add(counts, Count.Opened, 1);
      if (peer.post(Op.Accept, endpoint, parcel, fd)) return;
      this.threadEnded(peer);
    }
    addon.socketClose(fd);
  }

  /** For workers that have listeners of their own. */
  setAccepting(accepting: boolean): void {
    if (accepting === this.workersAccept) return;
    this.workersAccept = accepting;
    for (const { peer, endpoint } of this.bindings)
      peer.post(Op.SetAccepting, endpoint, wrap(accepting));
  }

  /** Resolves when the workers have taken every socket that was sent, and closed their listeners. */
  async close(): Promise<void> {
    this.closed = true;
    this.group.listeners.delete(this);
    this.home.remove(this.endpoint);
    await Promise.all(this.bindings.map((binding) => this.unbind(binding)));
  }

  threadStarted(peer: Peer): void {
    this.bind(peer).catch((error) => {
      if (!peer.ended) warn('NIOLOOP_WORKER_BIND', 'A new thread cannot serve a server', error);
    });
  }

  threadEnded(peer: Peer): void {
    this.bindings = this.bindings.filter((binding) => binding.peer !== peer);
    this.onChange();
  }

  private async bind(peer: Peer): Promise<void> {
    const counts = new Int32Array(new SharedArrayBuffer(8));
    const endpoint = await peer.call<number>(OPEN_BINDING, [this.plan, counts]);
    const binding = { peer, endpoint, counts };
    if (this.closed || peer.ended) return this.unbind(binding);
    peer.post(Op.SetAccepting, endpoint, wrap(this.workersAccept));
    this.bindings.push(binding);
    this.onChange();
  }

  /** It fails only if the worker has ended, which has closed its share too. */
  private unbind({ peer, endpoint }: Binding): Promise<void> {
    return peer.ask<void>(Op.Close, endpoint).catch(noop);
  }
}
