import { LineBasedFrameDecoder, LineEncoder, StringDecoder, StringEncoder } from 'nioloop';
import { EmbeddedChannel, verifyDecoder } from 'nioloop/testing';
import { CORRUPT, decoding, encode, hex, refusal } from './helpers';

// U+010A and U+0A05 hold the byte of a line feed in UTF-16.
const LINES = ['grüße €', '', '\u010a\u0a05\u0100 😀'];
const utf16le = (text: string) => Buffer.from(text, 'utf16le');
const utf16be = (text: string) => utf16le(text).swap16();

function expectLines(input: Buffer, encoding: string, expected: unknown[], fatal = false) {
  const decoder = () => [
    new LineBasedFrameDecoder({ encoding, emitLastLine: true }),
    new StringDecoder({ encoding, fatal }),
  ];
  verifyDecoder({ decoder, input, expected, runs: 4 });
}

/** Checks the text of an unframed stream, in which each read gives a string of its own. */
function expectText(input: Buffer, options, expected: string) {
  const inTwo = Array.from(input, (_, cut) => [input.subarray(0, cut), input.subarray(cut)]);
  for (const reads of [...inTwo, Array.from(input, (byte) => Buffer.of(byte))]) {
    const { channel, outputs } = decoding([new StringDecoder(options)], {
      readBuffers: 'borrowed',
    });
    channel.writeInbound(...reads);
    channel.shutdownInput();
    expect(outputs.join('')).toBe(expected);
  }
}

describe('lines of text', () => {
  const [lf, crlf] = [`${LINES.join('\n')}\n`, `${LINES.join('\r\n')}\r\n`];
  test.each([
    ['LF', 'utf-8', Buffer.from(lf)],
    ['CRLF and a mark', 'utf8', Buffer.from(`\ufeff${crlf}`)],
    ['no last line end', 'auto', Buffer.from(lf.trimEnd())],
    ['little-endian', 'utf16le', utf16le(crlf)],
    ['big-endian', 'utf-16be', utf16be(lf)],
    ['a big-endian mark', 'utf-16', utf16be(`\ufeff${crlf}`)],
    ['a little-endian mark', 'auto', utf16le(`\ufeff${crlf}`)],
    ['a big-endian mark', 'auto', utf16be(`\ufeff${lf.trimEnd()}`)],
  ])('%s, read as %s', (_, encoding, input) => expectLines(input, encoding, LINES));

  test('in legacy encodings', () => {
    expectLines(hex('80 e9 0d0a 93 0a'), 'windows-1252', ['€é', '“']);
    expectLines(hex('93fa 967b 0a 93 0a 41'), 'shift_jis', ['日本', '\ufffd', 'A']);
  });

  test('a broken character stays in its own line', () => {
    expectLines(hex('61 e282 0a ac 62 0a 63'), 'utf-8', ['a\ufffd', '\ufffdb', 'c']);
    expectLines(hex('61 e282 0a 63'), 'utf-8', [CORRUPT, 'c'], true);
    expectLines(hex('3dd8 0a00 6300'), 'utf-16le', [CORRUPT, 'c'], true);
  });
});

describe('StringDecoder', () => {
  const text = 'aé€😀\ufeffz';
  test.each([
    ['UTF-8', {}, Buffer.from(`\ufeff${text}`), text],
    ['a mark that is kept', { ignoreBOM: true }, Buffer.from('\ufeffa'), '\ufeffa'],
    ['valid UTF-8, fatal', { fatal: true }, Buffer.from(text), text],
    ['UTF-16', { encoding: 'utf-16le', fatal: true }, utf16le(text), text],
    ['marked UTF-16', { encoding: 'auto' }, utf16be(`\ufeff${text}`), text],
    ['GBK', { encoding: 'gbk' }, hex('d6d0 61 cec4'), '中a文'],
    ['invalid bytes', {}, hex('fffe 61 c328 f09f'), '\ufffd\ufffda\ufffd(\ufffd'],
    ['a cut-off end, fatal', { fatal: true }, hex('61 e282'), 'aERR_FRAME_CORRUPT'],
  ])('keeps characters whole: %s', (_, options, input, expected) => {
    expectText(input, options, expected);
  });

  test('says so when refused text is marked as UTF-16', () => {
    const channel = new EmbeddedChannel(new StringDecoder({ fatal: true }));
    expect(() => channel.writeInbound(utf16le('\ufeffa'))).toThrow(/not valid utf-8.*utf-16le/);
  });

  test('takes each message as a whole if told to', () => {
    const { feed } = decoding([new StringDecoder({ framed: true })]);
    expect([feed(hex('c3')), feed(hex('a9'))]).toEqual([['\ufffd'], ['\ufffd']]);
  });

  test('with half a character, reads on, and hands it over when removed', () => {
    const channel = new EmbeddedChannel([new StringDecoder()], { autoRead: false });
    expect([channel.writeInbound(hex('e282')), channel.isReading]).toEqual([false, true]);
    channel.pipeline.remove(StringDecoder);
    expect(channel.readAllInbound()).toEqual([hex('e282')]);
  });
});

describe('StringEncoder', () => {
  test.each([
    ['utf-8', 'c3a9 e282ac'],
    ['utf-16le', 'e900 ac20'],
    ['utf-16be', '00e9 20ac'],
    ['windows-1252', 'e9 80'],
    ['iso-8859-15', 'e9 a4'],
  ])('writes %s, and passes bytes on', (encoding, bytes) => {
    expect(encode(new StringEncoder({ encoding }), 'é€', hex('ff'))).toEqual(hex(`${bytes} ff`));
  });

  test('refuses what it cannot write', () => {
    const encoder = new StringEncoder({ encoding: 'latin1' });
    expect(refusal(encoder, 'a\u010a').message).toMatch('U+010A, at index 1');
    expect(() => new StringEncoder({ encoding: 'shift_jis' })).toThrow('single-byte');
  });
});

describe('LineEncoder', () => {
  test('ends each message', () => {
    expect(`${encode(new LineEncoder(), 'é', '', Buffer.from('b'))}`).toBe('é\n\nb\n');
    const wide = new LineEncoder({ delimiter: '\r\n', encoding: 'utf-16le' });
    expect(encode(wide, '\u010a', utf16le('\u010a'))).toEqual(utf16le('\u010a\r\n\u010a\r\n'));
    expect(`${encode(new LineEncoder({ delimiter: '\0' }), 'a\nb')}`).toBe('a\nb\0');
  });

  test.each([
    ['\n', 'a\nb'],
    ['\n', 'a\r'],
    ['\r\n', 'a\nb'],
    ['\n', Buffer.from('a\nb')],
    ['--', 'a--b'],
    ['--', 'a-'],
  ])('with %j, refuses %j', (delimiter, message) => {
    expect(refusal(new LineEncoder({ delimiter }), message).message).toMatch('at index 1');
  });
});
