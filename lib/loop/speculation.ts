import { OP_READ } from '../selector/ops.js';
import type { SelectionKey } from '../selector/selection-key.js';
import type { Selector } from '../selector/selector.js';

/** A wrong guess costs what three right ones save, so guessing waits for a streak this long. */
const MIN_STREAK = 8;
/** However libuv reports its sleeps, no other key waits for more turns than this. */
const MAX_GUESSES = 64;

/**
 * Saves a guest its select while one channel has all the traffic, as a client's connection does.
 * libuv has only just woken, so something became ready a moment ago: most likely that channel,
 * which is simply read. Whatever else is ready keeps libuv awake, and the next turn selects.
 */
export class Speculation {
  private key: SelectionKey | undefined = undefined;
  private streak = 0;

  constructor(private readonly selector: Selector) {}

  /** Notes what a select found. */
  observe(): void {
    // A turn for a task or a timer says nothing about the traffic.
    if (this.selector.selectedKeys.length === 0 && !this.selector.wasWoken) return;
    const key = this.selector.loneKey;
    this.streak = key === this.key ? this.streak + 1 : 1;
    this.key = key?.ready === OP_READ && key.listener?.toleratesGuesses ? key : undefined;
  }

  /** Whether the last select's result can stand for the next one's. */
  guess(): boolean {
    const { key } = this;
    if (key === undefined || this.streak < MIN_STREAK || key !== this.selector.loneKey)
      return false;
    return key.isValid && key.interest === OP_READ && ++this.streak % MAX_GUESSES !== 0;
  }
}
