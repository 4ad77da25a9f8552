import { createHash } from 'node:crypto';

const FIRST_SEED = Number(process.env.NIOLOOP_FUZZ_SEED ?? 1);

/** The seeds to try: `runs` of them, unless NIOLOOP_FUZZ_RUNS says otherwise. */
export function seeds(runs: number) {
  const length = Number(process.env.NIOLOOP_FUZZ_RUNS ?? runs);
  if (!Number.isInteger(FIRST_SEED) || !Number.isInteger(length) || length < 1) {
    throw new RangeError('NIOLOOP_FUZZ_SEED and NIOLOOP_FUZZ_RUNS must be whole numbers');
  }
  return Array.from({ length }, (_, i) => FIRST_SEED + i);
}

/** The choices of one step. They depend on its name alone, not on what earlier steps found. */
export class Random {
  private readonly bytes: Buffer;
  private used = 0;

  constructor(name: string) {
    this.bytes = createHash('shake256', { outputLength: 128 }).update(name).digest();
  }

  below(limit: number) {
    return this.bytes.readUInt32LE(4 * this.used++) % limit;
  }

  oneIn(count: number) {
    return this.below(count) === 0;
  }

  pick<T>(choices: readonly T[]) {
    return choices[this.below(choices.length)];
  }

  /** Below 2 ** `bits`, with every order of magnitude as likely. */
  size(bits: number) {
    return this.below(2 ** (1 + this.below(bits)));
  }
}
