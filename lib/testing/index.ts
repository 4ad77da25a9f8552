export { EmbeddedChannel, type Handlers } from './embedded-channel.js';
export { EmbeddedEventLoop } from './embedded-event-loop.js';
export type { EmbeddedChannelOptions } from './memory-channel.js';
export { verifyDecoder, type VerifyDecoderOptions } from './verify-decoder.js';
