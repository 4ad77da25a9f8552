import { NioloopError } from '../util/errors.js';

/** `ERR_PIPELINE`: a handler could not be found, added or removed. */
export class ChannelPipelineError extends NioloopError {
  constructor(message: string, options?: ErrorOptions) {
    super('ERR_PIPELINE', message, options);
  }
}
