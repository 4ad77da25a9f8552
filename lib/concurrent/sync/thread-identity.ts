import { readlinkSync, statSync } from 'node:fs';
import { basename } from 'node:path';
import { threadId } from 'node:worker_threads';

// An identity is one word, so that one atomic operation can claim something in a thread's name:
// Node's thread id plus one in the high half, and the kernel's, or 0 if unknown, in the low half.
let self: bigint | undefined;

function kernelThreadId(): bigint {
  try {
    return BigInt(basename(readlinkSync('/proc/thread-self')));
  } catch {
    return 0n;
  }
}

function isListed(identity: bigint): boolean {
  const path = `/proc/self/task/${BigInt.asUintN(32, identity)}`;
  return statSync(path, { throwIfNoEntry: false }) !== undefined;
}

/** The calling thread's identity. Never 0. */
export function currentThread(): bigint {
  return (self ??= (BigInt(threadId + 1) << 32n) | kernelThreadId());
}

/** The `worker.threadId` inside an identity. */
export function threadIdOf(identity: bigint): number {
  return Number(identity >> 32n) - 1;
}

/** Whether the thread has certainly ended. A terminated worker runs no code that could say so. */
export function hasDied(identity: bigint): boolean {
  if (identity === currentThread() || BigInt.asUintN(32, identity) === 0n) return false;
  try {
    // If this thread is missing too, it is /proc that has gone, as after a chroot.
    return !isListed(identity) && isListed(currentThread());
  } catch {
    return false;
  }
}
