import { BroadcastChannel, type MessagePort, receiveMessageOnPort } from 'node:worker_threads';
import { addon } from '../native/addon.js';
import { IllegalStateError } from '../util/errors.js';
import { reportTaskError } from '../util/run-task.js';
import { Field, HEADER_BYTES, type Letter, sideChannelName } from './letter.js';
import { replyWithError } from './outbox.js';
import { Encoding, unwrap } from './parcel.js';
import { type PortValue, unpackFromPort } from './port-value.js';
import { pollLarge, scratch, SCRATCH_SIZE, viewOfScratch } from './queue-reader.js';

const header = new Float64Array(scratch.buffer, 0, HEADER_BYTES / 8);

/** The receiving end of a mailbox: a native MPSC queue, and ports for what that cannot carry. */
export class LetterBox {
  readonly id: number;
  private readonly broadcasts: BroadcastChannel;
  /** Port values that have overtaken their letters. */
  private readonly early = new Map<number, PortValue>();

  /** By default it makes a new queue. `port` comes from the thread's owner. */
  constructor(
    readonly native: number = addon.queueCreate(-1, true),
    private readonly port?: MessagePort,
  ) {
    this.id = addon.queueId(native);
    this.broadcasts = new BroadcastChannel(sideChannelName(this.id));
    this.broadcasts.onmessage = (event) => this.keep((event as { data: unknown }).data);
    this.broadcasts.unref();
    // Last, since senders take the claim to mean that broadcasts are heard.
    addon.queueClaim(native);
  }

  /** The next letter. Undefined means that the box is empty, and that the next post will wake it. */
  read(): Letter | undefined {
    for (;;) {
      const size = addon.queuePoll(this.native, scratch);
      if (size < 0) return undefined;
      const large = size > SCRATCH_SIZE ? pollLarge(this.native, size) : undefined;
      large?.copy(scratch, 0, 0, HEADER_BYTES);
      const letter = {
        op: header[Field.Op],
        target: header[Field.Target],
        request: header[Field.Request],
        sender: header[Field.Sender],
        replyTo: header[Field.ReplyTo],
        value: undefined as unknown,
      };
      try {
        letter.value = this.readValue(size, large);
        return letter;
      } catch (error) {
        if (letter.request === 0) reportTaskError(error);
        replyWithError(letter, error);
      }
    }
  }

  /** The descriptor that came with the letter last read, now this thread's, or -1. */
  readonly takeSocket = (): number => addon.queueTakeDescriptor(this.native);

  /** Refuses further letters, closes the descriptors in those still here, and tells the watchers. */
  close(): void {
    this.broadcasts.close();
    this.port?.close();
    addon.queueRelease(this.native);
  }

  private readValue(size: number, large: Buffer | undefined): unknown {
    const encoding: Encoding = header[Field.Encoding];
    if (encoding === Encoding.Nothing) return undefined;
    if (encoding === Encoding.Port) return this.claim(header[Field.Token]);
    if (large !== undefined) return unwrap(encoding, large.subarray(HEADER_BYTES), true);
    return unwrap(encoding, viewOfScratch(HEADER_BYTES, size), false);
  }

  private keep(message: unknown): void {
    if (Array.isArray(message)) this.early.set(message[0] as number, message[1] as PortValue);
  }

  private claim(token: number): unknown {
    for (const port of [this.port, this.broadcasts as unknown as MessagePort]) {
      while (port !== undefined && !this.early.has(token)) {
        const received = receiveMessageOnPort(port);
        if (received === undefined) break;
        this.keep(received.message);
      }
    }
    const value = this.early.get(token);
    if (value === undefined) throw new IllegalStateError('A value did not arrive by its port');
    this.early.delete(token);
    return unpackFromPort(value);
  }
}
