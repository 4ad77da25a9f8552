import { NO_ROW, RingTable } from './ring-table.js';

const OUTER_SLOTS = 64;

/**
 * One level of a hierarchical timing wheel, and through `outer` all the coarser ones. It counts in
 * ticks and knows no clock.
 *
 * A level covers the one revolution that holds the present tick, and each of its buckets covers
 * `width` ticks. Whatever lies beyond that revolution waits, untouched, in an outer level, until
 * its bucket's time comes and it moves inwards. So a timeout is handled once for each level, not
 * once for each revolution. Tick numbers outgrow 32 bits, hence divisions in place of masks.
 */
export class Wheel<T> {
  /** Each bucket's ring, made on first use. */
  private readonly buckets: Int32Array;
  private outer: Wheel<T> | undefined = undefined;
  /** The first tick of the present revolution. */
  private start = 0;
  /** The present tick. Nothing is due before it. */
  cursor = 0;

  constructor(
    readonly slots: number,
    private readonly width: number = 1,
    readonly table: RingTable<T> = new RingTable(),
  ) {
    this.buckets = new Int32Array(slots);
  }

  /** Moves to `tick`, which must not be past `nextTick()`. */
  advanceTo(tick: number): void {
    this.cursor = tick;
    this.start = tick - (tick % (this.slots * this.width));
    this.outer?.advanceTo(tick);
  }

  /** The bucket in which a timeout for `tick` waits. Its own tick is when it needs attention. */
  bucketFor(tick: number): number {
    const slot = Math.floor((tick - this.start) / this.width);
    if (slot >= this.slots) return (this.outer ?? this.grow()).bucketFor(tick);
    const bucket = (this.buckets[slot] ||= this.table.newRing());
    this.table.setTick(bucket, this.start + slot * this.width);
    return bucket;
  }

  /** The first tick at which a timeout expires or moves inwards; Infinity if there is none. */
  nextTick(): number {
    const outer = this.outer?.nextTick() ?? Infinity;
    for (let slot = this.presentSlot; slot < this.slots; slot++) {
      if (this.isOccupied(slot)) return Math.min(this.table.tick(this.buckets[slot]), outer);
    }
    return outer;
  }

  /**
   * Moves one timeout inwards, if an outer bucket's time has come. The last goes first, to the
   * front of its new bucket, so that it stays ahead of any that were added in the meantime.
   */
  cascadeOne(): boolean {
    const { table } = this;
    for (let level = this.outer; level !== undefined; level = level.outer) {
      const slot = level.presentSlot;
      if (!level.isOccupied(slot)) continue;
      const last = table.previous(level.buckets[slot]);
      table.unlink(last);
      table.linkAfter(this.bucketFor(table.tick(last)), last);
      return true;
    }
    return false;
  }

  /** The oldest timeout of the present tick, once nothing is left to cascade. */
  firstDue(): T | undefined {
    const slot = this.presentSlot;
    return this.isOccupied(slot) ? this.table.item(this.table.next(this.buckets[slot])) : undefined;
  }

  private get presentSlot(): number {
    return Math.floor((this.cursor - this.start) / this.width);
  }

  private isOccupied(slot: number): boolean {
    const bucket = this.buckets[slot];
    return bucket !== NO_ROW && this.table.next(bucket) !== bucket;
  }

  private grow(): Wheel<T> {
    this.outer = new Wheel(OUTER_SLOTS, this.slots * this.width, this.table);
    this.outer.advanceTo(this.cursor);
    return this.outer;
  }
}
