import { allocate } from '../buffer/slab.js';
import { isBytes } from '../buffer/view.js';
import { MessageToMessageEncoder } from './message-to-message-encoder.js';
import { payloadOf } from './payload.js';

/** Bytes, a string to send as UTF-8, or a list of those to send one after the other. */
export type Encoded = Uint8Array | string | readonly (Uint8Array | string)[];

/**
 * Turns each outbound message into bytes: one write, however many parts `encode` returns, so that
 * a length prepender sees one frame. Messages that are bytes already pass through.
 */
export abstract class MessageToByteEncoder<In> extends MessageToMessageEncoder<In, Encoded> {
  protected override accepts(message: unknown): boolean {
    return !isBytes(message);
  }

  /** @internal */
  protected override finishEncoding(encoded: Encoded): Uint8Array {
    if (!Array.isArray(encoded)) return payloadOf(this, encoded);
    const parts = encoded.map((part) => payloadOf(this, part));
    const joined = allocate(parts.reduce((length, part) => length + part.length, 0));
    let offset = 0;
    for (const part of parts) {
      joined.set(part, offset);
      offset += part.length;
    }
    return joined;
  }
}
