import type { ChannelHandlerContext, WriteCallback } from '../pipeline/channel.js';
import type { PipelineOwner } from '../pipeline/pipeline-owner.js';

/**
 * Ends a write that a handler passed on with a callback of its own. A writer that gave no `done`
 * must still hear of a failure, through `exceptionCaught`.
 */
export function finishWrite(
  ctx: ChannelHandlerContext,
  done: WriteCallback | undefined,
  error: Error | undefined,
): void {
  if (done !== undefined) done(error);
  else if (error !== undefined) (ctx.channel as PipelineOwner).failWrite(error, undefined);
}
