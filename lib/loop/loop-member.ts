/** Something open on a loop, which a shutdown has to end and wait for. */
export interface LoopMember {
  /** Whether `stats().channels` counts it. */
  readonly isChannel: boolean;
  /** The loop is shutting down: finish, and then leave it. */
  shutDown(): void;
  /** Time is up: drop everything, and leave within this turn's tasks. */
  abort(): void;
}

/** The batched I/O that the transport gives a loop, and that each turn completes. */
export interface IoBatch {
  /** Whether flushed writes are waiting for a turn. */
  readonly hasWrites: boolean;
  /** Reads the sockets that were found ready, and runs their handlers. */
  finishReads(): void;
  /** Writes what has been flushed. */
  finishWrites(): void;
  /** The loop has terminated. */
  close(): void;
}

/** The consumer of a queue that wakes the loop from other threads. */
export interface Sleeper {
  /** Some queue has woken the loop. It must not throw. */
  wake(): void;
  loopEnded(): void;
}
