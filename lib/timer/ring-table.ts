const INITIAL_CAPACITY = 16;
/** Row 0 is never used, so that a zeroed array means "none". */
export const NO_ROW = 0;

/**
 * Doubly linked rings whose links are row numbers in a typed array. With a million timeouts, the
 * collector's work is most of their cost, and it neither copies nor traces these. A ring is named
 * by its sentinel, a row with no item.
 */
export class RingTable<T> {
  /** For each row, its previous row and then its next. */
  private links = new Int32Array(2 * INITIAL_CAPACITY);
  private ticks = new Float64Array(INITIAL_CAPACITY);
  private readonly items = new Array<T | undefined>(INITIAL_CAPACITY).fill(undefined);
  private used = 1;
  /** Released rows, chained through their "previous" link. */
  private free = NO_ROW;

  get capacity(): number {
    return this.items.length;
  }

  /** A row that belongs to no ring yet. */
  allocate(tick: number): number {
    let row = this.free;
    if (row !== NO_ROW) this.free = this.links[2 * row];
    else if ((row = this.used++) === this.capacity) this.grow();
    this.ticks[row] = tick;
    return row;
  }

  /** Takes a row out of its ring, for reuse. */
  release(row: number): void {
    this.unlink(row);
    this.items[row] = undefined;
    this.links[2 * row] = this.free;
    this.free = row;
  }

  newRing(): number {
    const row = this.allocate(0);
    this.links[2 * row] = this.links[2 * row + 1] = row;
    return row;
  }

  previous(row: number): number {
    return this.links[2 * row];
  }

  next(row: number): number {
    return this.links[2 * row + 1];
  }

  tick(row: number): number {
    return this.ticks[row];
  }

  setTick(row: number, tick: number): void {
    this.ticks[row] = tick;
  }

  item(row: number): T | undefined {
    return this.items[row];
  }

  setItem(row: number, item: T): void {
    this.items[row] = item;
  }

  allItems(): T[] {
    return this.items.filter((item) => item !== undefined);
  }

  linkAfter(previous: number, row: number): void {
    const { links } = this;
    const next = links[2 * previous + 1];
    links[2 * row] = previous;
    links[2 * row + 1] = next;
    links[2 * previous + 1] = links[2 * next] = row;
  }

  unlink(row: number): void {
    const { links } = this;
    const previous = links[2 * row];
    const next = links[2 * row + 1];
    links[2 * previous + 1] = next;
    links[2 * next] = previous;
  }

  private grow(): void {
    const { links, ticks, capacity } = this;
    (this.links = new Int32Array(4 * capacity)).set(links);
    (this.ticks = new Float64Array(2 * capacity)).set(ticks);
    this.items.length = 2 * capacity;
  }
}
