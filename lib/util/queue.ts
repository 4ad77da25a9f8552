const INITIAL_CAPACITY = 8;
const KEPT_CAPACITY = 1024;

/** A first-in, first-out ring. `Array.prototype.shift` turns linear on long arrays; this does not. */
export class Queue<T> {
  private items: (T | undefined)[] = new Array<T | undefined>(INITIAL_CAPACITY);
  private head = 0;
  private count = 0;

  get length(): number {
    return this.count;
  }

  push(item: T): void {
    if (this.count === this.items.length) this.grow();
    this.items[(this.head + this.count++) & (this.items.length - 1)] = item;
  }

  /** The oldest item, left in place. */
  peek(): T | undefined {
    return this.items[this.head];
  }

  /** The item with `index` older ones before it, left in place. */
  at(index: number): T | undefined {
    return index < this.count
      ? this.items[(this.head + index) & (this.items.length - 1)]
      : undefined;
  }

  /** Removes and returns the oldest item. */
  shift(): T | undefined {
    if (this.count === 0) return undefined;
    const item = this.items[this.head];
    this.items[this.head] = undefined;
    this.head = (this.head + 1) & (this.items.length - 1);
    if (--this.count === 0 && this.items.length > KEPT_CAPACITY) {
      this.items = new Array<T | undefined>(KEPT_CAPACITY);
      this.head = 0;
    }
    return item;
  }

  /** Removes and returns every item, oldest first. */
  drain(): T[] {
    return Array.from({ length: this.count }, () => this.shift() as T);
  }

  private grow(): void {
    const { items, head } = this;
    const grown = new Array<T | undefined>(items.length * 2);
    for (let i = 0; i < items.length; i++) grown[i] = items[(head + i) & (items.length - 1)];
    this.items = grown;
    this.head = 0;
  }
}
