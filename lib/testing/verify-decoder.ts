import { AssertionError } from 'node:assert';
import { inspect, isDeepStrictEqual } from 'node:util';
import { asBuffer, isBytes } from '../buffer/view.js';
import type { AnyHandler } from '../pipeline/channel.js';
import { checkFunction, checkInteger, checkOptions, invalidType } from '../util/checks.js';
import { codeOf } from '../util/errors.js';
import { EmbeddedChannel } from './embedded-channel.js';

/** What `verifyDecoder` replays. */
export interface VerifyDecoderOptions {
  /** Makes a fresh decoder, or several handlers from head to tail, for each replay. */
  decoder: () => AnyHandler | AnyHandler[];
  /** The bytes to decode; a string counts as UTF-8. The input ends after them. */
  input: Uint8Array | string;
  /**
   * The messages, with an `Error` wherever one must reach `exceptionCaught`; errors match by
   * `code`, or by message if they have none. Default: whatever the uncut input gives.
   */
  expected?: readonly unknown[];
  /** Chooses the random cuts: the same seed gives the same replays. Default 1. */
  seed?: number;
  /** How many replays are cut at random. Default 32. */
  runs?: number;
}

interface Replay {
  readonly description: string;
  /** Ascending offsets at which a read ends. */
  readonly cuts: readonly number[];
}

/** Up to this length, the input is also cut in two at every offset. */
const MAX_LENGTH_FOR_EVERY_CUT = 256;
const MAX_RANDOM_CUTS = 16;

/** A linear congruential generator: its high bits are random enough to choose cuts. */
function randomBelow(seed: number): (bound: number) => number {
  let state = seed;
  return (bound) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * bound);
  };
}

function* replays(length: number, seed: number, runs: number): Generator<Replay> {
  yield { description: 'whole', cuts: [] };
  if (length < 2) return;
  const offsets = Array.from({ length: length - 1 }, (_, index) => index + 1);
  if (length <= MAX_LENGTH_FOR_EVERY_CUT) {
    for (const offset of offsets) yield { description: `cut at ${offset}`, cuts: [offset] };
  }
  yield { description: 'byte by byte', cuts: offsets };
  const random = randomBelow(seed);
  for (let run = 0; run < runs; run++) {
    const count = 1 + random(MAX_RANDOM_CUTS);
    const chosen = Array.from({ length: count }, () => offsets[random(offsets.length)]);
    const cuts = [...new Set(chosen)].sort((a, b) => a - b);
    yield { description: `cut at ${cuts.join(', ')} (seed ${seed})`, cuts };
  }
}

/** Calls `onOutput` with each message and error, while a borrowed message is still valid. */
function play(
  handlers: AnyHandler[],
  input: Buffer,
  cuts: readonly number[],
  readBuffers: 'owned' | 'borrowed',
  onOutput: (output: unknown) => void,
): void {
  const collect = (_ctx: unknown, output: unknown): void => onOutput(output);
  const channel = new EmbeddedChannel([], {
    readBuffers,
    initChannel({ pipeline }) {
      for (const handler of handlers) pipeline.addLast(handler);
      pipeline.addLast({ channelRead: collect, exceptionCaught: collect });
    },
  });
  let start = 0;
  for (const end of [...cuts, input.length]) {
    // A copy, since a decoder may change its input in place.
    if (channel.isActive && end > start)
      channel.writeInbound(Buffer.from(input.subarray(start, end)));
    start = end;
  }
  channel.shutdownInput();
  channel.finish();
}

function isError(value: unknown): value is Error {
  return Object.prototype.toString.call(value) === '[object Error]';
}

function matches(actual: unknown, expected: unknown): boolean {
  if (!isError(actual) || !isError(expected)) return isDeepStrictEqual(actual, expected);
  const code = codeOf(expected);
  return code === undefined ? actual.message === expected.message : codeOf(actual) === code;
}

function describe(output: unknown): string {
  return isError(output) ? `${output.name}: ${output.message}` : inspect(output, { depth: 4 });
}

/**
 * Checks that a decoder gives the same messages and errors however its input is cut: whole, in two
 * at every offset of a short input, byte by byte, and at seeded random places; each with owned and
 * with borrowed read buffers. Returns them, or throws an `AssertionError` that names the cuts.
 */
export function verifyDecoder<T = unknown>(options: VerifyDecoderOptions): (T | Error)[] {
  checkOptions('options', options, ['decoder', 'input', 'expected', 'seed', 'runs']);
  const { decoder, input, seed = 1, runs = 32 } = options;
  checkFunction('decoder', decoder);
  checkInteger('seed', seed, -(2 ** 31), 2 ** 32 - 1);
  checkInteger('runs', runs);
  if (typeof input !== 'string' && !isBytes(input)) {
    throw invalidType('input', 'bytes or a string', input);
  }
  if (options.expected !== undefined && !Array.isArray(options.expected)) {
    throw invalidType('expected', 'an array', options.expected);
  }
  const bytes = typeof input === 'string' ? Buffer.from(input) : asBuffer(input);
  const uncut: unknown[] = [];
  play([decoder()].flat(), bytes, [], 'owned', (output) => uncut.push(output));
  const expected: readonly unknown[] = options.expected ?? uncut;

  for (const { description, cuts } of replays(bytes.length, seed, runs)) {
    for (const readBuffers of ['owned', 'borrowed'] as const) {
      const outputs: unknown[] = [];
      let fault: string | undefined;
      const compare = (index: number): void => {
        const bothExist = index < outputs.length && index < expected.length;
        if (fault !== undefined || (bothExist && matches(outputs[index], expected[index]))) return;
        const at = (list: readonly unknown[]): string =>
          index < list.length ? describe(list[index]) : 'nothing';
        fault = `output ${index} is ${at(outputs)}, but should be ${at(expected)}`;
      };
      play([decoder()].flat(), bytes, cuts, readBuffers, (output) =>
        compare(outputs.push(output) - 1),
      );
      // Owned messages must still be right once the later reads have been decoded.
      const first = readBuffers === 'owned' ? 0 : outputs.length;
      for (let index = first; index < expected.length; index++) compare(index);
      if (fault === undefined) continue;
      const message = `With the input ${description}, in ${readBuffers} buffers, ${fault}`;
      throw new AssertionError({ message });
    }
  }
  return uncut as (T | Error)[];
}
