import type { IoBatch } from '../loop/loop-member.js';
import type { NioEventLoop } from '../loop/nio-event-loop.js';
import { ReadBatch } from './read-batch.js';
import { WriteBatch } from './write-batch.js';

const open = new Set<LoopIo>();

/** What has been flushed goes to the kernel even if the program calls `process.exit()` next. */
function writeAtExit(): void {
  for (const { writes } of open) {
    writes.exiting = true;
    writes.submit();
  }
}

/** The read and write batches that a loop's channels share. */
export class LoopIo implements IoBatch {
  readonly writes: WriteBatch;
  readonly reads: ReadBatch;

  private constructor(loop: NioEventLoop) {
    this.writes = new WriteBatch(loop);
    this.reads = new ReadBatch(loop.io, this.writes);
    if (open.size === 0) process.on('exit', writeAtExit);
    open.add(this);
  }

  /** The loop's batches, made for its first channel. */
  static of(loop: NioEventLoop): LoopIo {
    return (loop.batch ??= new LoopIo(loop)) as LoopIo;
  }

  get hasWrites(): boolean {
    return this.writes.hasWrites;
  }

  finishReads(): void {
    this.reads.run();
  }

  finishWrites(): void {
    this.writes.finish();
  }

  close(): void {
    open.delete(this);
    if (open.size === 0) process.off('exit', writeAtExit);
  }
}
