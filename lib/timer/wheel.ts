import { noop } from '../util/promises.js';
import { WheelTimeout } from './timeout.js';

const OUTER_SLOTS = 64;
const NOBODY = { timeoutRemoved: noop };

/** A ring's sentinel. It has the class of the other links, so that list code sees one shape. */
type Bucket = WheelTimeout;

/**
 * One level of a hierarchical timing wheel, and through `outer` all the coarser ones. It counts in
 * ticks and knows no clock.
 *
 * A level covers the one revolution that holds the present tick, and each of its buckets covers
 * `width` ticks. Whatever lies beyond that revolution waits, untouched, in an outer level, until
 * its bucket's time comes and it moves inwards. So a timeout is handled once for each level, not
 * once for each revolution. Tick numbers outgrow 32 bits, hence divisions in place of masks.
 */
export class Wheel {
  private readonly buckets: (Bucket | undefined)[];
  private outer: Wheel | undefined = undefined;
  /** The first tick of the present revolution. */
  private start = 0;
  /** The present tick. Nothing is due before it. */
  cursor = 0;

  constructor(
    private readonly slots: number,
    private readonly width: number = 1,
  ) {
    this.buckets = new Array<Bucket | undefined>(slots).fill(undefined);
  }

  /** Moves to `tick`, which must not be past `nextTick()`. */
  advanceTo(tick: number): void {
    this.cursor = tick;
    this.start = tick - (tick % (this.slots * this.width));
    this.outer?.advanceTo(tick);
  }

  /** The bucket in which a timeout for `tick` waits. Its own `tick` is when it needs attention. */
  bucketFor(tick: number): Bucket {
    const slot = Math.floor((tick - this.start) / this.width);
    if (slot >= this.slots) return (this.outer ?? this.grow()).bucketFor(tick);
    const bucket = (this.buckets[slot] ??= new WheelTimeout(NOBODY, noop, 0));
    bucket.tick = this.start + slot * this.width;
    return bucket;
  }

  /** The first tick at which a timeout expires or moves inwards; Infinity if there is none. */
  nextTick(): number {
    const outer = this.outer?.nextTick() ?? Infinity;
    for (let slot = this.presentSlot; slot < this.slots; slot++) {
      const bucket = this.occupied(slot);
      if (bucket !== undefined) return Math.min(bucket.tick, outer);
    }
    return outer;
  }

  /**
   * Moves one timeout inwards, if an outer bucket's time has come. The last goes first, to the
   * front of its new bucket, so that it stays ahead of any that were added in the meantime.
   */
  cascadeOne(): boolean {
    for (let level = this.outer; level !== undefined; level = level.outer) {
      const last = level.occupied(level.presentSlot)?.prev;
      if (last === undefined) continue;
      last.unlink();
      last.linkAfter(this.bucketFor(last.tick));
      return true;
    }
    return false;
  }

  /** The oldest timeout of the present tick, once nothing is left to cascade. */
  firstDue(): WheelTimeout | undefined {
    return this.occupied(this.presentSlot)?.next;
  }

  *[Symbol.iterator](): Generator<WheelTimeout> {
    for (const bucket of this.buckets) {
      if (bucket === undefined) continue;
      for (let link = bucket.next; link !== bucket; link = link.next) yield link;
    }
    if (this.outer !== undefined) yield* this.outer;
  }

  private get presentSlot(): number {
    return Math.floor((this.cursor - this.start) / this.width);
  }

  private occupied(slot: number): Bucket | undefined {
    const bucket = this.buckets[slot];
    return bucket === undefined || bucket.next === bucket ? undefined : bucket;
  }

  private grow(): Wheel {
    this.outer = new Wheel(OUTER_SLOTS, this.slots * this.width);
    this.outer.advanceTo(this.cursor);
    return this.outer;
  }
}
