/** A type, two bytes of version, and two of length. */
const HEADER_BYTES = 5;

/** Follows the record headers in ciphertext. Node's engine says nothing of a record cut short. */
export class RecordBoundary {
  private headerSeen = 0;
  private length = 0;
  private bodyLeft = 0;

  get isInsideRecord(): boolean {
    return this.headerSeen > 0 || this.bodyLeft > 0;
  }

  advance(bytes: Uint8Array): void {
    let offset = this.bodyLeft;
    while (offset < bytes.length) {
      this.length = ((this.length << 8) | bytes[offset++]) & 0xffff;
      if (++this.headerSeen < HEADER_BYTES) continue;
      this.headerSeen = 0;
      offset += this.length;
    }
    this.bodyLeft = offset - bytes.length;
  }
}
