import { createHash } from 'node:crypto';

/** A prime, so that no lost or repeated block of a round size goes unseen. */
const PERIOD = 1_000_003;

const period = createHash('shake256', { outputLength: PERIOD })
  .digest()
  .map((byte) => byte & 0x7f);

/** What every stream is cut from. It is ASCII, so that it can be written as text too. */
export const PATTERN = Buffer.concat([period, period]);

/** One direction of a connection, as its sender means it. */
export class Stream {
  length = 0;

  constructor(private readonly origin: number) {}

  /** Where in `PATTERN` the byte at `offset` is. */
  position(offset = this.length) {
    return (this.origin + offset) % PERIOD;
  }

  /** The `size` bytes that come next. */
  peek(size: number, offset = this.length) {
    return PATTERN.subarray(this.position(offset), this.position(offset) + size);
  }

  /** Everything that was sent, from `start` on. */
  from(start: number) {
    const parts = [];
    for (let offset = start; offset < this.length; offset += PERIOD) {
      parts.push(this.peek(Math.min(PERIOD, this.length - offset), offset));
    }
    return Buffer.concat(parts);
  }
}
