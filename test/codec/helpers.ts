import { type AnyHandler, CorruptedFrameError, TooLongFrameError } from 'nioloop';
import { EmbeddedChannel, type EmbeddedChannelOptions, verifyDecoder } from 'nioloop/testing';

export const TOO_LONG = new TooLongFrameError('', 0);
export const CORRUPT = new CorruptedFrameError('');

export const hex = (digits: string) => Buffer.from(digits.replaceAll(' ', ''), 'hex');

/** Checks a frame decoder under every cut. Strings in `expected` stand for their UTF-8 bytes. */
export function expectFrames(decoder: () => AnyHandler, input: Buffer | string, expected) {
  const frames = expected.map((frame) => (typeof frame === 'string' ? Buffer.from(frame) : frame));
  return verifyDecoder({ decoder, input, expected: frames, runs: 8 });
}

/** A channel whose `feed` returns what one read gave: frames as text, and errors as their codes. */
export function decoding(handlers: AnyHandler[], options?: EmbeddedChannelOptions) {
  const outputs = [];
  const collector = {
    channelRead: (_ctx, message) => outputs.push(Buffer.isBuffer(message) ? `${message}` : message),
    exceptionCaught: (_ctx, error) => outputs.push(error.code),
  };
  const channel = new EmbeddedChannel([...handlers, collector], options);
  function feed(input: Buffer | string) {
    channel.writeInbound(Buffer.from(input));
    return outputs.splice(0);
  }
  return { channel, feed, outputs };
}

/** All the bytes that an encoder writes for `messages`. */
export function encode(encoder: AnyHandler, ...messages: unknown[]) {
  const channel = new EmbeddedChannel(encoder);
  channel.writeOutbound(...messages);
  return Buffer.concat(channel.readAllOutbound());
}

/** The error that fails the write of `message`, of which nothing may be sent. */
export function refusal(encoder: AnyHandler, message: unknown) {
  const channel = new EmbeddedChannel(encoder);
  const done = jest.fn();
  channel.write(message, done);
  expect(channel.finish()).toBe(false);
  expect(done.mock.calls).toEqual([[expect.objectContaining({ code: 'ERR_ENCODER' })]]);
  return done.mock.calls[0][0];
}

/** A version 2 PROXY header. */
export function proxyV2(command: number, family: number, body: Buffer) {
  const fixed = Buffer.from([...Buffer.from('\r\n\r\n\0\r\nQUIT\n'), command, family, 0, 0]);
  fixed.writeUInt16BE(body.length, 14);
  return Buffer.concat([fixed, body]);
}
