export type { ByteOrder, ByteReader } from './byte-reader.js';
export {
  ByteToMessageDecoder,
  type ByteToMessageDecoderOptions,
} from './byte-to-message-decoder.js';
export * from './delimiter-based-frame-decoder.js';
export { CorruptedFrameError, DecoderError, EncoderError, TooLongFrameError } from './errors.js';
export * from './fixed-length-frame-decoder.js';
export * from './json-object-decoder.js';
export * from './length-field-based-frame-decoder.js';
export * from './length-field-prepender.js';
export type { LengthFieldLength } from './length-field.js';
export * from './line-based-frame-decoder.js';
export * from './line-encoder.js';
export * from './message-to-byte-encoder.js';
export * from './message-to-message-decoder.js';
export * from './message-to-message-encoder.js';
export type { ProxyHeader, ProxyTlv } from './proxy-header.js';
export * from './proxy-protocol-decoder.js';
export * from './string-decoder.js';
export * from './string-encoder.js';
export * from './varint32.js';
