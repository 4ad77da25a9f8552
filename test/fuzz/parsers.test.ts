// Each parser meets generated input under every cut, and is held against a plain model of it.
// For a longer search: NIOLOOP_FUZZ_RUNS=10000 NIOLOOP_FUZZ_SEED=7 npx jest test/fuzz
import fc from 'fast-check';
import {
  DelimiterBasedFrameDecoder,
  JsonObjectDecoder,
  LengthFieldBasedFrameDecoder,
  LineBasedFrameDecoder,
  ProxyProtocolDecoder,
  StringDecoder,
  Varint32FrameDecoder,
} from 'nioloop';
import { verifyDecoder } from 'nioloop/testing';
import { RespDecoder } from '../../examples/resp-codec.js';
import { CORRUPT, decoding, proxyV2, TOO_LONG } from '../codec/helpers';

const numRuns = Number(process.env.NIOLOOP_FUZZ_RUNS ?? 40);
const seed = Number(process.env.NIOLOOP_FUZZ_SEED ?? 1);
jest.setTimeout(30_000 + 100 * numRuns);

function fuzz(title: string, shape, check) {
  test(title, () => {
    const property = fc.property(fc.record(shape), (sample) => void check(sample));
    fc.assert(property, { numRuns, seed });
  });
}

const verify = (decoder, input, expected?) => verifyDecoder({ decoder, input, expected, runs: 3 });
const upTo = (max: number, min = 0) => fc.integer({ min, max });
const listOf = (item, maxLength: number, minLength = 0) =>
  fc.array(item, { minLength, maxLength, size: 'max' });
const textOf = (pieces: string[], max = 24, min = 0) =>
  listOf(fc.constantFrom(...pieces), max, min).map((list) => list.join(''));
const bytesOf = (likely: number[], max = 32) =>
  listOf(fc.oneof({ arbitrary: fc.constantFrom(...likely), weight: 9 }, upTo(255)), max).map(
    (list) => Buffer.from(list as number[]),
  );
const within = (limit: number) => (frame: Buffer) => (frame.length > limit ? TOO_LONG : frame);

/** A few bytes overwritten, and perhaps the end cut off. */
const mutated = (valid: fc.Arbitrary<Buffer>) =>
  fc
    .tuple(valid, listOf(fc.tuple(fc.nat(), upTo(255)), 2), upTo(2))
    .map(([original, edits, cut]) => {
      const bytes = Buffer.from(original);
      for (const [index, value] of edits as number[][]) bytes[index % bytes.length] = value;
      return bytes.subarray(0, Math.max(bytes.length - cut, 0));
    });

function expectOnlyTypedErrors(outputs: unknown[]) {
  for (const { code } of outputs.filter((output) => output['stack']) as Error[] & { code }[]) {
    expect([TOO_LONG.code, CORRUPT.code]).toContain(code);
  }
}

fuzz(
  'lines',
  {
    text: textOf(['a', '\n', '\r', '\r\n', '\u0a0d', '\u0d00', '\u0100']),
    encoding: fc.constantFrom('utf8', 'utf16le'),
    maxLength: upTo(12, 1),
    failFast: fc.boolean(),
  },
  ({ text, ...options }) => {
    const lines = text.split(/\r?\n/).map((line) => Buffer.from(line, options.encoding));
    if (lines.at(-1).length === 0) lines.pop();
    const decoder = () => new LineBasedFrameDecoder({ ...options, emitLastLine: true });
    verify(decoder, Buffer.from(text, options.encoding), lines.map(within(options.maxLength)));
  },
);

fuzz(
  'delimiters',
  {
    text: textOf(['a', 'b', 'c', '.'], 32),
    delimiters: listOf(textOf(['a', 'b', 'c'], 3, 1), 3, 1),
    maxFrameLength: upTo(8, 1),
  },
  ({ text, ...options }) => {
    const frames = text.split(new RegExp(options.delimiters.join('|'))).slice(0, -1);
    const expected = frames.map((frame) => Buffer.from(frame)).map(within(options.maxFrameLength));
    verify(() => new DelimiterBasedFrameDecoder({ ...options, failFast: false }), text, expected);
  },
);

fuzz(
  'length fields',
  {
    input: bytesOf([0, 0, 0, 0, 0, 0, 1, 2, 5], 40),
    lengthFieldOffset: upTo(2),
    lengthFieldLength: fc.constantFrom(1, 1, 2, 3, 4, 8),
    lengthAdjustment: upTo(3, -3),
    initialBytesToStrip: upTo(5),
    maxFrameLength: upTo(14, 10),
    byteOrder: fc.constantFrom('big', 'little'),
  },
  ({ input, ...options }) => {
    const header = options.lengthFieldOffset + options.lengthFieldLength;
    const expected = [];
    for (let rest = input; rest.length >= header;) {
      const field = Buffer.from(rest.subarray(options.lengthFieldOffset, header));
      if (options.byteOrder === 'little') field.reverse();
      const value = Number(BigInt.asIntN(64, BigInt(`0x${field.toString('hex')}`)));
      const total = header + value + options.lengthAdjustment;
      const isBroken = value < 0 || total < header;
      if (isBroken || total < options.initialBytesToStrip) expected.push(CORRUPT);
      else if (total > options.maxFrameLength) expected.push(TOO_LONG);
      else if (total <= rest.length)
        expected.push(rest.subarray(options.initialBytesToStrip, total));
      rest = rest.subarray(isBroken ? header : total);
    }
    verify(() => new LengthFieldBasedFrameDecoder(options), input, expected);
  },
);

fuzz(
  'varint32',
  { input: bytesOf([0, 0, 1, 3, 0x80, 0x80, 0x80, 0x82]), maxFrameLength: upTo(4, 1) },
  ({ input, maxFrameLength }) => {
    const expected = [];
    for (let rest = input; rest.length > 0;) {
      const prefix = rest.subarray(0, 5).findIndex((byte) => byte < 0x80) + 1;
      const length = rest.subarray(0, prefix).reduceRight((sum, b) => sum * 128 + (b % 128), 0);
      if (prefix === 0 || length >= 2 ** 31) {
        if (rest.length >= 5) expected.push(CORRUPT);
        break;
      }
      if (length > maxFrameLength) expected.push(TOO_LONG);
      else if (prefix + length <= rest.length)
        expected.push(rest.subarray(prefix, prefix + length));
      rest = rest.subarray(prefix + length);
    }
    verify(() => new Varint32FrameDecoder({ maxFrameLength }), input, expected);
  },
);

const JSON_PIECES = ['{', '}', '[', ']', '"', '\\', ',', ' ', '1', 'é'];
const jsonValue = fc.jsonValue({ maxDepth: 1, stringUnit: fc.constantFrom(...JSON_PIECES) });

fuzz(
  'valid JSON',
  { values: listOf(jsonValue, 3), streamArrayElements: fc.boolean(), maxObjectLength: upTo(40, 1) },
  ({ values, ...options }) => {
    const texts = values.map((value) =>
      JSON.stringify(options.streamArrayElements ? value : [value]),
    );
    const input = options.streamArrayElements ? `[${texts.join(', ')}]` : texts.join('\n');
    const expected = texts.map((text) => Buffer.from(text)).map(within(options.maxObjectLength));
    verify(() => new JsonObjectDecoder(options), input, expected);
  },
);

fuzz(
  'broken JSON',
  { text: textOf(JSON_PIECES, 32), streamArrayElements: fc.boolean(), maxObjectLength: upTo(9, 1) },
  ({ text, ...options }) =>
    expectOnlyTypedErrors(verify(() => new JsonObjectDecoder(options), `[${text}`)),
);

fuzz(
  'text',
  {
    reads: listOf(
      bytesOf([0x41, 0, 0x80, 0x9f, 0xbb, 0xbf, 0xc3, 0xd8, 0xdc, 0xe2, 0xef, 0xf0], 4),
      8,
    ),
    encoding: fc.constantFrom('utf-8', 'utf-8', 'utf-16le', 'utf-16be', 'koi8-r'),
  },
  ({ reads, encoding }) => {
    const input = Buffer.concat(reads);
    // A mark may choose the other byte order, which TextDecoder does not do.
    fc.pre(!(input[0] >= 0xfe && input[1] >= 0xfe));
    const { channel, outputs } = decoding([new StringDecoder({ encoding })]);
    channel.writeInbound(...reads);
    channel.finish();
    expect(outputs.join('')).toBe(new TextDecoder(encoding).decode(input));
  },
);

const v1Header = fc
  .oneof(
    fc.tuple(fc.constant('TCP4'), fc.ipV4(), fc.ipV4()),
    fc.tuple(fc.constant('TCP6'), fc.ipV6(), fc.constant('::')),
  )
  .map((fields) => Buffer.from(`PROXY ${fields.join(' ')} 1 65535\r\n`));
const v2Header = fc
  .tuple(
    fc.constantFrom(0x20, 0x21, 0x21, 0x21),
    fc.constantFrom(0, 0x11, 0x12, 0x21),
    bytesOf([0, 0, 0, 0, 1, 3, 4], 48),
  )
  .map((parts) => proxyV2(...parts));

fuzz('PROXY headers', { input: mutated(fc.oneof(v1Header, v2Header)) }, ({ input }) => {
  const decoder = () => [
    new ProxyProtocolDecoder(),
    { channelRead() {}, userEventTriggered: (ctx, event) => ctx.fireChannelRead(event.header) },
  ];
  const outputs = verify(decoder, input);
  expect(outputs).toHaveLength(1);
  expectOnlyTypedErrors(outputs);
});

const respCommand = listOf(textOf(['a', '\r\n', '$', '*', '1'], 4), 3, 1) as fc.Arbitrary<string[]>;
const asResp = (args: string[]) =>
  Buffer.from(`*${args.length}\r\n${args.map((arg) => `$${arg.length}\r\n${arg}\r\n`).join('')}`);

fuzz(
  'RESP',
  { command: respCommand, broken: mutated(respCommand.map(asResp)) },
  ({ command, broken }) => {
    const [first, ...rest] = verify(
      () => new RespDecoder(),
      Buffer.concat([asResp(command), broken]),
    );
    expect(first).toEqual(command);
    expectOnlyTypedErrors(rest);
  },
);
