import { addon } from '../native/addon.js';
import { Errno, systemError } from '../native/system-error.js';
import type { SocketAddress } from '../pipeline/address.js';
import type { WriteCallback } from '../pipeline/channel.js';
import { ENTRY_OVERHEAD } from '../pipeline/write-overhead.js';
import { toError } from '../util/to-error.js';
import { Queue } from '../util/queue.js';
import { LENGTH_WORD, writeAddress } from './address-slot.js';
import { DATAGRAM_BATCH, datagramScratch, LARGEST_DATAGRAM } from './datagram-scratch.js';
import type { WriteBatch, Writer } from './write-batch.js';

/** A datagram that waits to be sent. */
export interface QueuedDatagram {
  readonly data: Uint8Array;
  readonly done: WriteCallback | undefined;
  /** Undefined for the connected peer; null while a name is being looked up. */
  address: SocketAddress | undefined | null;
  /** Why it was not, or cannot be, sent. */
  error: Error | undefined;
}

/** The channel that an output belongs to. */
export interface DatagramOwner {
  readonly fd: number;
  readonly remoteAddress: SocketAddress | undefined;
  readonly loop: { readonly traffic: { bytesWritten: number } };
  afterWrite(): void;
}

/** What a connected socket reports, on any later call, about an earlier datagram. */
const ICMP_ERRORS = [Errno.ECONNREFUSED, Errno.EHOSTUNREACH, Errno.ENETUNREACH];

/** A datagram channel's writes, in order. One that fails does not stop the others. */
export class DatagramOutput implements Writer {
  marked = false;
  blocked = false;
  pendingBytes = 0;
  /** Datagrams whose outcome somebody has to hear of. */
  readonly finished = new Queue<QueuedDatagram>();
  /** An error that belongs to no queued datagram. */
  strayError: Error | undefined = undefined;
  private readonly queue = new Queue<QueuedDatagram>();
  private flushed = 0;

  constructor(
    private readonly owner: DatagramOwner,
    private readonly batch: WriteBatch,
  ) {}

  get isEmpty(): boolean {
    return this.queue.length === 0;
  }

  add(datagram: QueuedDatagram): void {
    this.queue.push(datagram);
    this.pendingBytes += datagram.data.length + ENTRY_OVERHEAD;
  }

  flush(): void {
    this.flushed = this.queue.length;
    this.resume();
  }

  /** There may be something to send that there was not. */
  resume(): void {
    if (this.flushed > 0 && !this.blocked) this.batch.mark(this);
  }

  sendNow(): void {
    this.batch.submit();
  }

  /** Fails every queued datagram. */
  failAll(error: Error): void {
    this.flushed = this.queue.length;
    while (this.flushed > 0) this.finishFirst(error);
  }

  send(): void {
    let retried = false;
    while (this.flushed > 0 && this.owner.fd >= 0) {
      const first = this.queue.peek() as QueuedDatagram;
      const count = this.plan();
      if (count === 0) {
        if (first.error === undefined) return;
        this.finishFirst(first.error);
        continue;
      }
      const { plan, sendBuffer } = datagramScratch();
      const result = addon.ioSendDatagrams(this.owner.fd, plan, count, sendBuffer);
      for (let i = 0; i < result; i++) this.finishFirst(undefined);
      this.blocked = result === Errno.EAGAIN;
      if (this.blocked) return;
      if (result >= 0) {
        retried = false;
        continue;
      }
      const { remoteAddress } = this.owner;
      const error = systemError(result, 'send', first.address ?? remoteAddress);
      retried = !retried && remoteAddress !== undefined && ICMP_ERRORS.includes(result);
      if (retried) this.strayError = error;
      else this.finishFirst(error);
    }
  }

  sent(): void {}

  settle(): void {
    this.owner.afterWrite();
  }

  /** Describes the first datagrams to the addon, up to one that is not ready to go. */
  private plan(): number {
    const { entries, addresses, sendBuffer } = datagramScratch();
    let count = 0;
    for (let used = 0; count < DATAGRAM_BATCH && count < this.flushed; count++) {
      const datagram = this.queue.at(count) as QueuedDatagram;
      const { data, address } = datagram;
      if (data.length > LARGEST_DATAGRAM) datagram.error ??= systemError(Errno.EMSGSIZE, 'send');
      if (address === null || datagram.error || used + data.length > sendBuffer.length) break;
      try {
        if (address === undefined) addresses[count][LENGTH_WORD] = 0;
        else writeAddress(address, 'send', addresses[count]);
        sendBuffer.set(data, used);
      } catch (error) {
        datagram.error = toError(error);
        break;
      }
      entries[count][0] = used;
      entries[count][1] = data.length;
      used += data.length;
    }
    return count;
  }

  private finishFirst(error: Error | undefined): void {
    const datagram = this.queue.shift() as QueuedDatagram;
    this.flushed--;
    // A buffer that was detached meanwhile has lost its length, so an empty queue starts afresh.
    this.pendingBytes = this.isEmpty
      ? 0
      : this.pendingBytes - datagram.data.length - ENTRY_OVERHEAD;
    datagram.error = error;
    if (error === undefined) this.owner.loop.traffic.bytesWritten += datagram.data.length;
    if (error !== undefined || datagram.done !== undefined) this.finished.push(datagram);
  }
}
