import { read } from 'node:fs';
import { retain } from '../buffer/borrowed.js';
import { allocate } from '../buffer/slab.js';
import { isBytes } from '../buffer/view.js';
import type { WriteCallback } from '../pipeline/channel.js';
import { FileRegion, FileTruncatedError } from '../pipeline/file-region.js';
import { ENTRY_OVERHEAD } from '../pipeline/write-overhead.js';
import { invalidType } from '../util/checks.js';
import { Queue } from '../util/queue.js';

export const EMPTY = Buffer.alloc(0);

/** Below this, a copy costs less than one more entry in a stream's queue. */
const SMALL_PIECE = 2048;

interface Write {
  readonly content: Uint8Array | FileRegion;
  readonly done: WriteCallback | undefined;
  /** How much of it has been taken. */
  offset: number;
}

function contentOf(message: unknown): Uint8Array | FileRegion {
  if (isBytes(message)) return retain(message);
  if (typeof message === 'string') return Buffer.from(message);
  if (message instanceof FileRegion) return message.length > 0 ? message : EMPTY;
  throw invalidType('message', 'a Buffer, a Uint8Array, a string or a FileRegion', message);
}

/** Writes that wait to be encrypted. They leave in batches: small ones joined, large ones cut. */
export class PlaintextQueue {
  /** Bytes in memory, and so not those of files, and the overhead of each write. */
  bytes = 0;

  private readonly writes = new Queue<Write>();
  private flushed = 0;
  /** The callbacks of the writes that have been taken whole. */
  private finished: WriteCallback[] | undefined = undefined;

  get isEmpty(): boolean {
    return this.writes.length === 0;
  }

  get hasFlushed(): boolean {
    return this.flushed > 0;
  }

  get startsWithFile(): boolean {
    return this.writes.peek()?.content instanceof FileRegion;
  }

  /** Throws a `TypeError` for a message that is not bytes, text or a file. */
  add(message: unknown, done: WriteCallback | undefined): void {
    const content = contentOf(message);
    this.bytes += ENTRY_OVERHEAD + (content instanceof FileRegion ? 0 : content.length);
    this.writes.push({ content, done, offset: 0 });
  }

  flush(): void {
    this.flushed = this.writes.length;
  }

  /** Takes up to `limit` flushed bytes, stopping at a file. */
  take(limit: number): Uint8Array[] {
    const pieces = [this.takePiece(limit)];
    let size = pieces[0].length;
    while (this.flushed > 0 && size < limit && !this.startsWithFile) {
      const piece = this.takePiece(limit - size);
      pieces.push(piece);
      size += piece.length;
    }
    const areSmall = pieces.length > 1 && size < pieces.length * SMALL_PIECE;
    return areSmall ? [Buffer.concat(pieces, size)] : pieces;
  }

  /** Takes up to `limit` bytes of the file that comes first. */
  takeFromFile(limit: number, callback: (error: Error | null, bytes: Uint8Array) => void): void {
    const write = this.writes.peek()!;
    const { openFd, position, length } = write.content as FileRegion;
    const buffer = allocate(Math.min(limit, length - write.offset));
    read(openFd, buffer, 0, buffer.length, position + write.offset, (error, count) => {
      if (this.writes.peek() !== write) return;
      if (error !== null) return callback(error, EMPTY);
      if (count === 0) return callback(new FileTruncatedError(position + write.offset), EMPTY);
      this.advance(write, count);
      callback(null, buffer.subarray(0, count));
    });
  }

  /** Hands over the callbacks of the writes whose last byte has been taken. */
  takeFinished(): WriteCallback[] | undefined {
    const { finished } = this;
    this.finished = undefined;
    return finished;
  }

  /** Drops everything, and returns the callbacks that have not been handed over. */
  clear(): WriteCallback[] {
    const waiting = this.writes.drain().flatMap(({ done }) => done ?? []);
    this.bytes = this.flushed = 0;
    return [...(this.takeFinished() ?? []), ...waiting];
  }

  private takePiece(limit: number): Uint8Array {
    const write = this.writes.peek()!;
    const bytes = write.content as Uint8Array;
    const { offset } = write;
    const piece =
      offset === 0 && bytes.length <= limit ? bytes : bytes.subarray(offset, offset + limit);
    this.bytes -= piece.length;
    this.advance(write, piece.length);
    return piece;
  }

  private advance(write: Write, count: number): void {
    write.offset += count;
    if (write.offset < write.content.length) return;
    this.writes.shift();
    this.flushed--;
    this.bytes -= ENTRY_OVERHEAD;
    if (write.done !== undefined) (this.finished ??= []).push(write.done);
  }
}
