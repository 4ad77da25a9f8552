import {
  DelimiterBasedFrameDecoder,
  FileRegion,
  FixedLengthFrameDecoder,
  JsonObjectDecoder,
  LengthFieldBasedFrameDecoder,
  LengthFieldPrepender,
  LineBasedFrameDecoder,
  FileRegion,
  Varint32FrameDecoder,
  Varint32LengthFieldPrepender,
} from 'nioloop';
import { EmbeddedChannel } from 'nioloop/testing';
import { CORRUPT, decoding, encode, expectFrames, hex, refusal, TOO_LONG } from './helpers';

const lines = (options?) => () => new LineBasedFrameDecoder(options);
const delimited = (delimiters, options?) => () =>
  new DelimiterBasedFrameDecoder({ delimiters, ...options });
const lengthField = (options?) => () => new LengthFieldBasedFrameDecoder(options);
const varint = (options?) => () => new Varint32FrameDecoder(options);
const json = (options?) => () => new JsonObjectDecoder(options);
const LATE = ['ERR_FRAME_TOO_LONG'];

describe('LineBasedFrameDecoder', () => {
  test.each([
    [
      'LF, CRLF and empty lines; the tail is dropped',
      {},
      'a\nb\r\n\n\r\nc\rd\r\r\ne',
      ['a', 'b', '', '', 'c\rd\r'],
    ],
    ['line ends kept', { stripDelimiter: false }, 'a\nb\r\n', ['a\n', 'b\r\n']],
    ['the last line', { emitLastLine: true }, 'a\nb\r', ['a', 'b\r']],
    ['no empty last line', { emitLastLine: true }, 'a\n', ['a']],
    ['a last line too long', { emitLastLine: true, maxLength: 2 }, 'abcd', [TOO_LONG]],
    [
      'a longest line, split inside CRLF',
      { maxLength: 3, failFast: true },
      'abc\r\nabc\n',
      ['abc', 'abc'],
    ],
    [
      'one error for a long line',
      { maxLength: 3 },
      'abcd\r\nok\nabc\r\r\nok\n',
      [TOO_LONG, 'ok', TOO_LONG, 'ok'],
    ],
    [
      'one early error for a long line',
      { maxLength: 3, failFast: true },
      'abcdefghij\nok\n',
      [TOO_LONG, 'ok'],
    ],
  ])('%s', (_, options, input, expected) => void expectFrames(lines(options), input, expected));
});

describe('DelimiterBasedFrameDecoder', () => {
  test.each([
    ['the earliest match wins', ['--', ';'], {}, 'a;b--c-;;d', ['a', 'b', 'c-', '']],
    ['a tie goes to the first listed', ['ab', 'a'], {}, '1ab2a3a', ['1', '2', '3']],
    ['even if that is the shorter', ['a', 'ab'], {}, '1ab2a', ['1', 'b2']],
    ['a delimiter that overlaps itself', ['aab'], {}, 'aaab1aaaab', ['a', '1aa']],
    ['a match inside an unfinished one', ['abcd', 'b'], {}, '1abc', ['1a']],
    ['bytes, kept', [hex('00')], { stripDelimiter: false }, 'a\0b\0', ['a\0', 'b\0']],
    [
      'a delimiter split while discarding',
      ['END'],
      { maxFrameLength: 2 },
      'toolongENDokEND',
      [TOO_LONG, 'ok'],
    ],
  ])('%s', (_, delimiters, options, input, expected) => {
    expectFrames(delimited(delimiters, options), input, expected);
  });
});

test('FixedLengthFrameDecoder drops a short tail', () => {
  expectFrames(() => new FixedLengthFrameDecoder({ frameLength: 3 }), 'abcdefgh', ['abc', 'def']);
});

describe('LengthFieldBasedFrameDecoder', () => {
  const one = { lengthFieldLength: 1, initialBytesToStrip: 1 };
  const eight = { lengthFieldLength: 8, initialBytesToStrip: 8 };
  test.each([
    ['the header stays by default', {}, '00000001 41 00000000', ['\0\0\0\x01A', '\0\0\0\0']],
    ['an empty frame', one, '00 01 41', ['', 'A']],
    [
      'an offset and a length that counts the header',
      { lengthFieldOffset: 1, lengthFieldLength: 2, lengthAdjustment: -3, initialBytesToStrip: 3 },
      'ca 0005 4142',
      ['AB'],
    ],
    [
      'just over the limit',
      { maxFrameLength: 5, initialBytesToStrip: 4 },
      '00000002 0000 00000001 41',
      [TOO_LONG, 'A'],
    ],
    ['negative', eight, 'ffffffffffffffff 0000000000000001 41', [CORRUPT, 'A']],
    ['huge', eight, '7fffffffffffffff 0000000000000001 41', [TOO_LONG]],
    ['four bytes are unsigned', {}, 'ffffffff 00000000', [TOO_LONG]],
    ['shorter than its header', { ...one, lengthAdjustment: -1 }, '00 02 41', [CORRUPT, 'A']],
    [
      'shorter than the strip, and no stale length after it',
      { ...one, initialBytesToStrip: 3 },
      '01 00 03 0000 41',
      [CORRUPT, 'A'],
    ],
  ])('%s', (_, options, input, expected) => {
    expectFrames(lengthField(options), hex(input), expected);
  });

  test('names the length, the option and the limit', () => {
    const [error] = expectFrames(lengthField(), hex('00100000'), [TOO_LONG]);
    expect(error).toMatchObject({
      name: 'TooLongFrameError',
      limit: 1048576,
      message: 'A frame of 1048580 bytes is longer than maxFrameLength (1048576 bytes)',
    });
  });

  test('allocates nothing for the length that a header claims', () => {
    const { feed } = decoding([lengthField({ maxFrameLength: 2 ** 31 - 1 })()]);
    const before = process.memoryUsage().arrayBuffers;
    expect([feed(hex('7fff0000 00')), feed(hex('00'))]).toEqual([[], []]);
    expect(process.memoryUsage().arrayBuffers - before).toBeLessThan(2 ** 20);
  });
});

describe('LengthFieldPrepender', () => {
  test.each([
    [1, 'big', '80'],
    [2, 'big', '0102'],
    [2, 'little', '0201'],
    [3, 'big', '000102'],
    [3, 'little', '020100'],
    [4, 'big', '00000102'],
    [4, 'little', '02010000'],
    [8, 'big', '0000000000000102'],
    [8, 'little', '0201000000000000'],
  ] as const)('a %i-byte %s-endian field is read back', (lengthFieldLength, byteOrder, header) => {
    const payload = Buffer.alloc(lengthFieldLength === 1 ? 128 : 258, 7);
    const wire = encode(new LengthFieldPrepender({ lengthFieldLength, byteOrder }), payload, 'é');
    expect(wire.toString('hex', 0, lengthFieldLength)).toBe(header);
    const options = { lengthFieldLength, byteOrder, initialBytesToStrip: lengthFieldLength };
    expectFrames(lengthField(options), wire, [payload, 'é']);
  });

  test('frames a part of a file', () => {
    const channel = new EmbeddedChannel(new LengthFieldPrepender());
    const region = new FileRegion(0, 5, 0x01020304);
    channel.writeOutbound(region);
    expect(channel.readAllOutbound()).toEqual([hex('01020304'), region]);
  });

  test('adjusts the length', () => {
    const options = { lengthAdjustment: 1, lengthIncludesLengthFieldLength: true };
    expect(encode(new LengthFieldPrepender(options), 'A')).toEqual(hex('00000006 41'));
  });

  test('refuses what it cannot frame', () => {
    const short = new LengthFieldPrepender({ lengthFieldLength: 1, lengthAdjustment: -1 });
    expect(encode(short, Buffer.alloc(256))[0]).toBe(255);
    expect(refusal(short, Buffer.alloc(257)).message).toMatch('256 does not fit a 1-byte');
    expect(refusal(short, '').message).toMatch('-1 does not fit');
    expect(refusal(short, { length: 1 }).message).toMatch('needs bytes or a string');
  });
});

describe('varint32', () => {
  test.each([
    [0, '00'],
    [127, '7f'],
    [128, '8001'],
    [2046, 'fe0f'],
    [16384, '808001'],
  ])('a length of %i is %s', (length, prefix) => {
    const payload = Buffer.alloc(length, 0x80);
    const wire = encode(new Varint32LengthFieldPrepender(), payload);
    expect(wire.subarray(0, wire.length - length)).toEqual(hex(prefix));
    const channel = new EmbeddedChannel(varint()());
    channel.writeInbound(wire, wire);
    expect(channel.readAllInbound<Buffer>().map((f) => f.equals(payload))).toEqual([true, true]);
  });

  test.each([
    [2 ** 21, '80808001'],
    [2 ** 28 + 5, '8580808001'],
  ])('a file of %i bytes is %s', (length, prefix) => {
    const channel = new EmbeddedChannel(new Varint32LengthFieldPrepender());
    channel.writeOutbound(new FileRegion(0, 0, length));
    expect(Buffer.concat(channel.readAllOutbound<Buffer>().slice(0, -1))).toEqual(hex(prefix));
  });

  test.each([
    ['splits after three and four continuing bytes', {}, '81808000 41 8180808000 42', ['A', 'B']],
    ['a frame over the limit', { maxFrameLength: 1 }, '02 0000 01 41', [TOO_LONG, 'A']],
    ['a continuing fifth byte', {}, '8080808080 00 01 41', [CORRUPT]],
    ['a negative length', {}, 'ffffffff0f 01 41', [CORRUPT]],
  ])(
    '%s',
    (_, options, input, expected) => void expectFrames(varint(options), hex(input), expected),
  );
});

describe('JsonObjectDecoder', () => {
  const streamed = { streamArrayElements: true };
  const tricky = String.raw`{"a":"}\"]\\","b":[{}]}`;
  test.each([
    [
      'brackets and escapes in strings',
      {},
      ` ${tricky}\r\n\t[1,2]{}{"cut`,
      [tricky, '[1,2]', '{}'],
    ],
    ['a byte-order mark', {}, '\ufeff{"é":1}', ['{"é":1}']],
    ['nothing after a stray byte', {}, '{} x {}', ['{}', CORRUPT]],
    [
      'elements, trimmed',
      streamed,
      `[ 1 , "a,]" ,${tricky} , [2],null]{}`,
      ['1', '"a,]"', tricky, '[2]', 'null', '{}'],
    ],
    ['no element in an empty array', streamed, '[][ ][1]', ['1']],
    [
      'the limit is for one object, not one read',
      { maxObjectLength: 7 },
      '{"a":1}  {"b":2}{}',
      ['{"a":1}', '{"b":2}', '{}'],
    ],
    [
      'an object over the limit',
      { maxObjectLength: 7 },
      `${tricky}{"a":12}{}`,
      [TOO_LONG, TOO_LONG, '{}'],
    ],
    [
      'an element over the limit',
      { ...streamed, maxObjectLength: 2 },
      '[12345,12,"abc"]{}',
      [TOO_LONG, '12', TOO_LONG, '{}'],
    ],
  ])('%s', (_, options, input, expected) => void expectFrames(json(options), input, expected));
});

describe('every decoder', () => {
  test.each([
    ['line', lines({ maxLength: 2 }), 'abc', '\n', false],
    ['line, failFast', lines({ maxLength: 2, failFast: true }), 'abc', '\n', true],
    ['delimiter', delimited([';'], { maxFrameLength: 2 }), 'abc', ';', true],
    [
      'delimiter, no failFast',
      delimited([';'], { maxFrameLength: 2, failFast: false }),
      'abc',
      ';',
      false,
    ],
    ['length', lengthField({ maxFrameLength: 4 }), '\0\0\0\x02a', 'b', true],
    [
      'length, no failFast',
      lengthField({ maxFrameLength: 4, failFast: false }),
      '\0\0\0\x02a',
      'b',
      false,
    ],
    ['varint', varint({ maxFrameLength: 1 }), '\x02a', 'b', true],
    ['JSON', json({ maxObjectLength: 2 }), '[12', ']', true],
  ])(
    'reports a long frame in time, and cannot move in the middle of it: %s',
    (_, make, start, end, early) => {
      const decoder = make();
      const { feed } = decoding([decoder]);
      expect([feed(start), decoder['cannotMove']]).toEqual([early ? LATE : [], expect.any(String)]);
      expect([feed(end), decoder['cannotMove']]).toEqual([early ? [] : LATE, undefined]);
    },
  );

  test.each([
    ['maxLength (65536', lines(), `${'x'.repeat(65537)}\n`],
    ['maxFrameLength (65536', delimited([';']), 'x'.repeat(65537)],
    ['maxFrameLength (1048576', varint(), hex('818040')],
    ['maxObjectLength (1048576', json(), '['.repeat(1048577)],
  ])('has a default limit: %s bytes)', (limit, make, input) => {
    expect(() => new EmbeddedChannel(make()).writeInbound(Buffer.from(input))).toThrow(limit);
  });

  // Marks the bytes that were searched already, so that a second search would find a frame.
  test.each([
    ['line', lines(), 'aaaa', '\n'],
    ['UTF-16 line', lines({ encoding: 'utf-16le' }), 'aaaa', '\n\0'],
    ['delimiter', delimited([';', '--']), 'aaaa', ';'],
    ['JSON', json(), '[aaa', ']'],
  ])('searches no byte twice: %s', (_, make, start, terminator) => {
    const channel = new EmbeddedChannel(make());
    const first = Buffer.alloc(4, start);
    channel.writeInbound(first);
    first.write(terminator, 2);
    expect(channel.writeInbound(Buffer.from('aa'))).toBe(false);
  });

  test.each([
    ['maxLenght', lines({ maxLenght: 1 })],
    ['maxLength', lines({ maxLength: 0 })],
    ['options', lines(8192)],
    ['encoding', lines({ encoding: 'klingon' })],
    ['delimiters', delimited([])],
    ['delimiters[1]', delimited([';', ''])],
    ['frameLength', () => new FixedLengthFrameDecoder({} as never)],
    ['lengthFieldLength', lengthField({ lengthFieldLength: 5 })],
    [
      'lengthFieldOffset + lengthFieldLength',
      lengthField({ maxFrameLength: 5, lengthFieldOffset: 2 }),
    ],
    ['initialBytesToStrip', lengthField({ initialBytesToStrip: -1 })],
    ['byteOrder', () => new LengthFieldPrepender({ byteOrder: 'BE' as never })],
    ['maxFrameLength', varint({ maxFrameLength: NaN })],
    ['streamArrayElements', json({ streamArrayElements: 1 })],
  ])('names a bad option: %s', (name, make) => expect(make).toThrow(name));
});
