import type { Address } from './address.js';
import type { Inbox } from './inbox.js';
import type { PipelineOwner } from './pipeline-owner.js';

/**
 * What a layer that stands in for the socket, such as TLS or a Duplex, needs of the channel beneath
 * it. The optional members are those that only a real socket has.
 */
export interface Connection extends PipelineOwner {
  readonly config: {
    readonly allowHalfOpen?: boolean;
    readonly readBackpressure?: boolean;
    readonly closeTimeout?: number;
    readonly maxPendingWriteBytes?: number;
  };
  readonly inbox: Inbox;
  /** The address that was given to `connect`, names unresolved. */
  readonly connectAddress?: Address;

  /** While on, the channel reads whatever `autoRead` and `suspendReads` say. */
  forceReads(forced: boolean): void;
  /** Drops the messages that wait for a consumer. Returns whether there were any. */
  discardUnread(): boolean;
  /** Counts bytes that a handler holds towards the water marks. A negative number releases them. */
  holdBytes?(delta: number): void;
  /** Keeps `isWritable` false: a handler has taken a close, and will pass it on later. */
  refuseWrites?(): void;
  /** `abort`, with the error that the pipeline and the consumer are then told of. */
  reset?(cause: Error): void;
  setOption?(name: 'noDelay' | 'keepAlive' | 'keepAliveIdle', value: boolean | number): void;
}
