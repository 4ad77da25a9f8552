const enum Word {
  Started,
  Finished,
}

const BARRED = -1;
const COUNT_MASK = 2 ** 30 - 1;

/**
 * How far a pool's thread has come in a run: the task that it was sent, and those that it has
 * claimed since. The thread can be ahead of the answers that its pool has read.
 */
export class RunProgress {
  /** Answers read in this run. Only the pool's copy counts them. */
  private answers = 0;

  constructor(readonly words: Int32Array = new Int32Array(new SharedArrayBuffer(8))) {}

  /** The pool, while the thread is idle. */
  reset(): void {
    this.answers = 0;
    Atomics.store(this.words, Word.Started, 0);
    Atomics.store(this.words, Word.Finished, 0);
  }

  /** The pool, for each answer. */
  answered(): void {
    this.answers = (this.answers + 1) & COUNT_MASK;
  }

  /** The pool: whether the thread has begun the task that it owes an answer for. */
  get hasBegun(): boolean {
    return (Atomics.load(this.words, Word.Started) & COUNT_MASK) !== this.answers;
  }

  /** The pool: makes that task the thread's last. False if it has finished, and may be at another. */
  bar(): boolean {
    const { words, answers } = this;
    return Atomics.compareExchange(words, Word.Finished, answers, BARRED) === answers;
  }

  /** The thread, before a task. */
  start(): void {
    Atomics.add(this.words, Word.Started, 1);
  }

  /** The thread, after a task. Returns whether it may claim another. */
  finish(): boolean {
    const count = Atomics.load(this.words, Word.Finished);
    const next = (count + 1) & COUNT_MASK;
    return (
      count !== BARRED && Atomics.compareExchange(this.words, Word.Finished, count, next) === count
    );
  }
}
