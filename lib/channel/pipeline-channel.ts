import { AsyncResource } from 'node:async_hooks';
import { inspect } from 'node:util';
import { threadId } from 'node:worker_threads';
import type { EventLoop } from '../loop/event-loop.js';
import { formatAddress, type SocketAddress } from '../pipeline/address.js';
import type { ChannelPipeline, WriteCallback } from '../pipeline/channel.js';
import { DefaultChannelPipeline } from '../pipeline/default-pipeline.js';
import type { PipelineOwner } from '../pipeline/pipeline-owner.js';
import { toError } from '../util/to-error.js';

let nextSerial = 1;

/** A channel's identity, and the operations that do no more than enter its pipeline. */
export abstract class PipelineChannel {
  /** The pipeline, with the members that users do not see. */
  readonly handlers = new DefaultChannelPipeline(this as unknown as PipelineOwner);
  /** Events run in the async context in which the channel was made. */
  readonly scope = new AsyncResource('NIOLOOP_CHANNEL');
  private readonly serial = nextSerial++;

  abstract readonly loop: EventLoop;
  abstract readonly localAddress: SocketAddress | undefined;
  abstract readonly remoteAddress: SocketAddress | undefined;
  abstract readonly isActive: boolean;

  get id(): string {
    return `${threadId}-${this.serial}`;
  }

  get pipeline(): ChannelPipeline {
    return this.handlers;
  }

  write(message: unknown, done?: WriteCallback): void {
    this.handlers.tail.write(message, done);
  }

  flush(): void {
    this.handlers.tail.flush();
  }

  writeAndFlush(message: unknown): Promise<void> {
    return this.handlers.tail.writeAndFlush(message);
  }

  read(): void {
    this.handlers.tail.read();
  }

  shutdownOutput(): Promise<void> {
    return this.handlers.tail.shutdownOutput();
  }

  close(): Promise<void> {
    return this.handlers.tail.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  later(action: () => void): void {
    this.loop.invokeLater(() => {
      this.scope.runInAsyncScope(() => {
        try {
          action();
        } catch (error) {
          this.handlers.fireExceptionCaught(toError(error));
        }
      });
    });
  }

  [inspect.custom](): string {
    const { localAddress, remoteAddress } = this;
    const summary = {
      id: this.id,
      ...(localAddress && { local: formatAddress(localAddress) }),
      ...(remoteAddress && { remote: formatAddress(remoteAddress) }),
      active: this.isActive,
      pipeline: this.handlers.names(),
    };
    return `${this.constructor.name.replace(/^Nio/, '').replace('Client', 'Socket')} ${inspect(summary)}`;
  }
}
