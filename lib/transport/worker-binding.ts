// A server's share on one of its group's threads. group-acceptor.ts calls in from the boss.
import { NioEventLoop } from '../loop/nio-event-loop.js';
import { addon } from '../native/addon.js';
import type { SocketAddress } from '../pipeline/address.js';
import { type Letter, Op } from '../thread/letter.js';
import { Mailbox } from '../thread/mailbox.js';
import { type CheckedRef, resolveRef } from '../thread/module-ref.js';
import { Outbox, reply } from '../thread/outbox.js';
import { type Acceptor, LocalAcceptor } from './acceptor.js';
import { serverConfig, socketConfig } from './channel-config.js';
import type { ServerChannelOptions, SocketChannelOptions } from './channel-options.js';
import { listen } from './listen.js';
import { NioServerChannel } from './nio-server-channel.js';

/** Counters that a binding shares with its boss. Each wraps round; only their difference matters. */
export const enum Count {
  Opened,
  Closed,
}

/** What a worker needs to serve for a boss. */
export interface BindingPlan {
  readonly initChannel: CheckedRef;
  readonly childOptions: SocketChannelOptions;
  readonly listenerAddress: SocketAddress;
  readonly inheritsNoDelay: boolean;
  /** Set if each worker has a listener of its own. */
  readonly listenerOptions?: ServerChannelOptions;
  /** Who waits for connections to close, if anyone does. */
  readonly boss?: { readonly mailbox: number; readonly endpoint: number };
}

/** An address as text, which is cheaper to send than an object. */
export function packAddress({ family, host, port, path }: SocketAddress): string {
  return `${family} ${port} ${path ?? host}`;
}

function unpackAddress(text: string): SocketAddress {
  const [family, port] = text.split(' ', 2) as [SocketAddress['family'], string];
  const rest = text.slice(family.length + port.length + 2);
  if (family === 'Unix') return { family, host: '', port: 0, path: rest };
  return { family, host: rest, port: Number(port) };
}

/** An acceptor for a worker's own listener, which counts what the boss would have counted. */
function counting(acceptor: LocalAcceptor, counts: Int32Array): Acceptor {
  return {
    connections: 0,
    hasRoom: true,
    onChange(): void {},
    accept(fd, remote): void {
      Atomics.add(counts, Count.Opened, 1);
      acceptor.accept(fd, remote);
    },
    close: () => undefined,
  };
}

/** Loads the initialiser, and returns the endpoint that takes this server's connections. */
export async function openBinding(plan: BindingPlan, counts: Int32Array): Promise<number> {
  const { initChannel: ref, listenerAddress, listenerOptions, inheritsNoDelay, boss } = plan;
  const loop = NioEventLoop.current();
  const initialiser = await resolveRef(ref);
  const config = socketConfig(plan.childOptions, true);
  const initChannel = (channel: unknown): unknown => initialiser(channel, ref.data);
  const acceptor = new LocalAcceptor(loop, {
    config,
    listenerAddress,
    inheritsNoDelay,
    initChannel,
  });
  acceptor.onChange = (): void => {
    Atomics.add(counts, Count.Closed, 1);
    if (boss !== undefined) Outbox.shared(boss.mailbox)?.post(Op.ChildClosed, boss.endpoint);
  };

  let listener: NioServerChannel | undefined;
  if (listenerOptions !== undefined) {
    loop.requireOpen();
    const own = serverConfig(listenerOptions);
    const socket = listen(listenerAddress, own, config);
    // The boss's channel is the one that keeps the process alive, or not.
    listener = new NioServerChannel(loop, own, socket, counting(acceptor, counts)).start().unref();
  }

  const mailbox = Mailbox.of(loop);
  const endpoint = mailbox.add({
    receive(letter: Letter, takeSocket): void {
      if (letter.op === Op.Accept) {
        const fd = takeSocket();
        if (loop.isShuttingDown) addon.socketClose(fd);
        else acceptor.accept(fd, unpackAddress(letter.value as string));
      } else if (letter.op === Op.SetAccepting && listener !== undefined) {
        listener.autoRead = letter.value as boolean;
      } else if (letter.op === Op.Close) {
        listener?.closeNow(undefined);
        mailbox.remove(endpoint);
        loop.supervisor?.(loop.isBusy);
        reply(letter);
      }
    },
  });
  return endpoint;
}
