import { retain } from '../buffer/borrowed.js';
import { isBytes } from '../buffer/view.js';
import { IllegalStateError } from '../util/errors.js';
import { Queue } from '../util/queue.js';
import { warn } from '../util/warn.js';
import type { PipelineOwner } from './pipeline-owner.js';

/** Reading pauses at either limit. What one read decodes to still arrives, so nothing is lost. */
const MAX_MESSAGES = 256;
const MAX_BYTES = 256 * 1024;

function sizeOf(message: unknown): number {
  return isBytes(message) || typeof message === 'string' ? message.length : 0;
}

/** Where messages that leave a pipeline wait for their one consumer: `for await`, or a Duplex. */
export class Inbox {
  /** No more messages will come. */
  ended = false;
  /** An unhandled error, for the consumer to report after the messages that came before it. */
  error: Error | undefined = undefined;

  private readonly messages = new Queue<{ message: unknown; size: number }>();
  private bytes = 0;
  private full = false;
  private warned = false;
  private consumer: (() => void) | undefined = undefined;

  constructor(private readonly channel: PipelineOwner) {}

  get length(): number {
    return this.messages.length;
  }

  get holdsOnlyBytes(): boolean {
    for (let i = 0; i < this.length; i++) if (!isBytes(this.messages.at(i)?.message)) return false;
    return true;
  }

  get hasConsumer(): boolean {
    return this.consumer !== undefined;
  }

  /** `onChange` is called for each message, for an error and for the end. It must not throw. */
  attach(onChange: () => void): void {
    if (this.consumer !== undefined) {
      throw new IllegalStateError(`Channel ${this.channel.id} already has a consumer`);
    }
    this.consumer = onChange;
    this.channel.handlersChanged();
  }

  /** The consumer has finished: a close that follows the peer's FIN need wait no longer. */
  detach(): void {
    this.consumer = undefined;
    this.channel.handlersChanged();
  }

  push(message: unknown): void {
    const size = sizeOf(message);
    this.messages.push({ message: retain(message), size });
    this.bytes += size;
    this.consumer?.();
    if (this.full || (this.length < MAX_MESSAGES && this.bytes < MAX_BYTES)) return;
    this.full = true;
    this.channel.suspendReads();
    if (this.hasConsumer || this.warned) return;
    this.warned = true;
    warn(
      'NIOLOOP_UNREAD_MESSAGES',
      `Channel ${this.channel.id} has stopped reading, because nothing consumes its messages: ` +
        'add a handler with channelRead, or use for await',
    );
  }

  /** Removes and returns the oldest message. Check `length` first: undefined is a valid message. */
  shift(): unknown {
    const entry = this.messages.shift();
    this.bytes -= entry?.size ?? 0;
    if (this.full && this.length <= MAX_MESSAGES / 2 && this.bytes <= MAX_BYTES / 2) {
      this.full = false;
      this.channel.resumeReads();
    }
    return entry?.message;
  }

  fail(error: Error): void {
    this.error ??= error;
    this.consumer?.();
  }

  end(): void {
    if (this.ended) return;
    this.ended = true;
    this.consumer?.();
  }
}
