import type { Handle } from '../util/handle.js';

/** Names a channel to any thread, for `RemoteChannel.from`. */
export interface ChannelHandle extends Handle<'Channel'> {
  /**
   * The channel's `id`.
   * @internal
   */
  readonly channelId: string;
  /**
   * Its address in its loop's mailbox.
   * @internal
   */
  readonly endpoint: number;
  /**
   * Its `maxPendingWriteBytes`, at most 2⁵³ − 1.
   * @internal
   */
  readonly limit: number;
}
