const BYTES_PER_ROW = 16;

function hex(value: number, digits: number): string {
  return value.toString(16).padStart(digits, '0');
}

function glyph(byte: number): string {
  return byte >= 0x20 && byte < 0x7f ? String.fromCharCode(byte) : '.';
}

/** Rows of offset, hexadecimal bytes and printable ASCII. */
export function hexDump(bytes: Uint8Array): string[] {
  const rows = [];
  for (let offset = 0; offset < bytes.length; offset += BYTES_PER_ROW) {
    const row = [...bytes.subarray(offset, offset + BYTES_PER_ROW)];
    const digits = row.map((byte) => hex(byte, 2)).join(' ');
    const text = row.map(glyph).join('');
    rows.push(`${hex(offset, 8)}  ${digits.padEnd(3 * BYTES_PER_ROW - 1)}  |${text}|`);
  }
  return rows;
}
