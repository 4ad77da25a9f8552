import { AsyncResource } from 'node:async_hooks';
import type { KeyListener, SelectionKey } from '../selector/selection-key.js';
import { checkFunction, invalidType } from '../util/checks.js';
import { isThenable } from '../util/promises.js';
import { reportTaskError, runTask } from '../util/run-task.js';
import { toError } from '../util/to-error.js';
import type { Task } from './event-loop.js';
import type { LoopMember } from './loop-member.js';

/** Your code behind a descriptor given to `loop.register`. */
export interface NioTask {
  /** The descriptor is ready for `key.readyOps`. A throw or a rejection cancels the key. */
  channelReady(key: SelectionKey<NioTask>): unknown;
  /** The key is cancelled: by you or by a shutdown, or with a `cause` by an error. Called once. */
  channelUnregistered?(cause?: Error): unknown;
}

interface Host {
  invokeLater(task: Task): void;
  leave(member: LoopMember, referenced: boolean): void;
}

/** Returns `task` if it has the methods of a `NioTask`. */
export function checkNioTask(task: NioTask): NioTask {
  if (typeof task !== 'object' || task === null) {
    throw invalidType('task', 'an object with a channelReady method', task);
  }
  const { channelReady, channelUnregistered } = task as Record<keyof NioTask, unknown>;
  checkFunction('task.channelReady', channelReady);
  if (channelUnregistered !== undefined) {
    checkFunction('task.channelUnregistered', channelUnregistered);
  }
  return task;
}

/**
 * A user's descriptor on a loop. Its task runs in the async context of `register`.
 * @internal
 */
export class NioTaskRegistration extends AsyncResource implements KeyListener, LoopMember {
  readonly isChannel = false;

  constructor(
    private readonly loop: Host,
    private readonly key: SelectionKey<NioTask>,
    private readonly task: NioTask,
  ) {
    super('NIOLOOP_DESCRIPTOR');
    key.listener = this;
  }

  ready(): void {
    try {
      const result = this.runInAsyncScope(() => this.task.channelReady(this.key));
      if (isThenable(result)) result.then(undefined, (error) => this.failed(error));
    } catch (error) {
      this.failed(error);
    }
  }

  keyCancelled(cause?: Error): void {
    const { task } = this;
    if (cause !== undefined && task.channelUnregistered === undefined) reportTaskError(cause);
    this.loop.invokeLater(() => {
      this.runInAsyncScope(runTask, undefined, () => task.channelUnregistered?.(cause));
    });
    this.loop.leave(this, true);
  }

  shutDown(): void {
    this.key.cancel();
  }

  abort(): void {
    this.key.cancel();
  }

  private failed(error: unknown): void {
    if (this.key.isValid) this.key.invalidate(toError(error));
    else reportTaskError(error);
  }
}
