import { retain } from '../buffer/borrowed.js';
import { isBytes } from '../buffer/view.js';
import { addon } from '../native/addon.js';
import { Errno, transferError } from '../native/system-error.js';
import type { WriteCallback } from '../pipeline/channel.js';
import { FileRegion, FileTruncatedError, type Payload } from '../pipeline/file-region.js';
import { OutboundBuffer, OutboundEntry } from './outbound-buffer.js';
import type { TransferPlan } from './transfer-plan.js';
import type { WriteBatch, Writer } from './write-batch.js';

/** Up to this length, a copy costs less than handing the kernel one more buffer. */
const COPY_LIMIT = 2048;
/** Offsets cross to the addon as 32-bit integers, and macOS refuses a write over 2 GiB. */
const LARGEST_ENTRY = 2 ** 30;
/** Gathering stops here: the kernel seldom takes more, and the rest would be planned for nothing. */
const ENOUGH_TO_SEND = 2 ** 20;
const NO_BYTES = new Uint8Array(0);

/** The connection that an output belongs to. */
export interface OutputOwner {
  /** -1 while there is nothing to write to. */
  readonly fd: number;
  readonly loop: { readonly traffic: { bytesWritten: number } };
  /** A flush is over. `finished` are the callbacks of the writes that it completed. */
  afterWrite(finished: WriteCallback[] | undefined): void;
}

/** Turns a connection's messages into queue entries, and flushed entries into system calls. */
export class SocketOutput extends OutboundBuffer implements Writer {
  marked = false;
  /** The kernel takes no more for now: the channel waits for `OP_WRITE`. */
  blocked = false;
  /** Why writing has stopped for good. */
  error: Error | undefined = undefined;
  bytesWritten = 0;
  private offered = 0;

  constructor(
    private readonly owner: OutputOwner,
    batch: WriteBatch,
  ) {
    super(batch);
  }

  /** Queues a message. Returns false if it is of no type that a socket can send. */
  write(message: unknown, done: WriteCallback | undefined): boolean {
    const { batch } = this;
    if (isBytes(message)) {
      if (message.length > COPY_LIMIT) this.addLarge(message, done);
      else this.addStaged(batch.reserve(message.length), batch.stage(message), done);
    } else if (typeof message === 'string') {
      if (message.length > COPY_LIMIT) this.addLarge(Buffer.from(message), done);
      else this.addStaged(batch.reserve(3 * message.length), batch.stageText(message), done);
    } else if (message instanceof FileRegion) {
      this.addRegion(message, done);
    } else {
      return false;
    }
    return true;
  }

  /** Queues the last `width` bytes of `prefix`, and then a message. */
  writePrefixed(prefix: number, width: number, message: Payload, done?: WriteCallback): void {
    const { batch } = this;
    const isSmall = ArrayBuffer.isView(message) && message.length <= COPY_LIMIT;
    const start = batch.reserve(4 + (isSmall ? message.length : 0));
    const end = batch.stagePrefix(prefix, width);
    if (isSmall) return this.addStaged(start, batch.stage(message), done);
    this.addStaged(start, end, undefined);
    this.write(message, done);
  }

  /** Releases every queued write. */
  flush(): void {
    this.unflushed = null;
    if (this.head !== null && !this.blocked) this.batch.mark(this);
  }

  /** The socket has room again. */
  unblock(): void {
    this.blocked = false;
    this.batch.markWritable(this);
  }

  /** Gives the kernel what is flushed, now. */
  sendNow(): void {
    this.batch.submit();
  }

  takeFinished(): WriteCallback[] | undefined {
    const { finished } = this;
    this.finished = undefined;
    return finished;
  }

  send(plan: TransferPlan): void {
    const { fd } = this.owner;
    if (fd < 0 || this.error !== undefined) return;
    let entry = this.head;
    if (entry !== null && entry.start === entry.end) {
      this.advance(0);
      entry = this.head;
    }
    if (entry === null || entry === this.unflushed) return;
    if (entry.region !== null) return this.sendRegion(entry.region, entry.start);

    let offered = 0;
    plan.begin(fd);
    while (entry !== null && entry !== this.unflushed && entry.region === null) {
      const hasRoom: boolean =
        entry.start === entry.end || plan.add(entry.bytes, entry.start, entry.end);
      offered += entry.end - entry.start;
      entry = hasRoom && offered < ENOUGH_TO_SEND ? entry.next : null;
    }
    this.offered = offered;
  }

  sent(result: number): void {
    if (result >= 0) this.progressed(result, result === this.offered);
    else this.failed(result, 'write');
  }

  settle(): void {
    this.owner.afterWrite(this.takeFinished());
  }

  private addLarge(bytes: Uint8Array, done: WriteCallback | undefined): void {
    if (bytes.buffer === this.batch.lentMemory) {
      // Most likely it leaves before the memory is reused, and is never copied.
      this.batch.holdsLentMemory = true;
      return this.addBorrowed(new OutboundEntry(bytes, 0, bytes.length, done));
    }
    let rest = retain(bytes);
    for (; rest.length > LARGEST_ENTRY; rest = rest.subarray(LARGEST_ENTRY)) {
      this.add(new OutboundEntry(rest, 0, LARGEST_ENTRY, undefined));
    }
    this.add(new OutboundEntry(rest, 0, rest.length, done));
  }

  private addRegion(region: FileRegion, done: WriteCallback | undefined): void {
    const entry = new OutboundEntry(NO_BYTES, 0, region.length, done);
    entry.region = region;
    this.add(entry);
  }

  private sendRegion(region: FileRegion, offset: number): void {
    const position = region.position + offset;
    // The call reads the file on this thread, so each is kept short.
    const length = Math.min(region.length - offset, ENOUGH_TO_SEND);
    const result = addon.ioSendFile(this.owner.fd, region.openFd, position, length);
    if (result > 0) this.progressed(result, result === length);
    else if (result === 0) this.error = new FileTruncatedError(position);
    else this.failed(result, 'sendfile');
  }

  private progressed(count: number, tookAll: boolean): void {
    this.bytesWritten += count;
    this.owner.loop.traffic.bytesWritten += count;
    this.advance(count);
    if (this.hasFlushed) this.blocked = !tookAll || !this.batch.sendAgain(this);
  }

  private failed(errno: number, syscall: string): void {
    // With fast open, the first write may find the handshake still under way.
    if (errno === Errno.EAGAIN || errno === Errno.EINPROGRESS) {
      this.blocked = true;
      return;
    }
    this.error = transferError(errno, syscall);
    if (errno === Errno.EFAULT) this.error.message += ' (a buffer was detached before its done)';
  }
}
