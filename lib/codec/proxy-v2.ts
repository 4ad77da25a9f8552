import type { SocketAddress } from '../pipeline/address.js';
import type { ByteReader } from './byte-reader.js';
import { tooLong } from './errors.js';
import { badHeader, NO_ENDPOINTS, type ProxyHeader, type ProxyTlv } from './proxy-header.js';
import { canonicalIPv6 } from './proxy-v1.js';

/** How a version 2 header starts. */
export const V2_SIGNATURE = Buffer.from('\r\n\r\n\0\r\nQUIT\n');
/** The signature, version and command, family and transport, and the length of the rest. */
export const V2_FIXED_LENGTH = 16;

const TRANSPORTS = [undefined, 'stream', 'datagram'] as const;
/** The sizes of one host and one port, by the family's number. */
const FAMILIES = [
  undefined,
  { family: 'IPv4', hostSize: 4, portSize: 2 },
  { family: 'IPv6', hostSize: 16, portSize: 2 },
  { family: 'Unix', hostSize: 108, portSize: 0 },
] as const;
const TLV_HEAD = 3;
const CHECKSUM_TYPE = 3;
const CASTAGNOLI = 0x82f63b78;

type Family = NonNullable<(typeof FAMILIES)[number]>;

function crc32c(bytes: Buffer): number {
  let crc = ~0;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (-(crc & 1) & CASTAGNOLI);
  }
  return ~crc >>> 0;
}

/** Both hosts come first, and then both ports. The source's `index` is 0. */
function endpoint(block: Buffer, { family, hostSize }: Family, index: 0 | 1): SocketAddress {
  const host = block.subarray(index * hostSize, (index + 1) * hostSize);
  if (family === 'Unix') {
    // The name is padded with NULs, and an abstract one starts with a NUL as well.
    const path = host.toString().replace(/(?<!^)\0.*|^\0+$/s, '');
    return { family, host: '', port: 0, path };
  }
  const port = block.readUInt16BE(2 * hostSize + 2 * index);
  if (family === 'IPv4') return { family, host: host.join('.'), port };
  return { family, host: canonicalIPv6(host.toString('hex').replace(/(.{4})(?!$)/g, '$1:')), port };
}

function readTlvs(header: Buffer, from: number): ProxyTlv[] {
  const tlvs = [];
  for (let index = from; index < header.length;) {
    const start = index + TLV_HEAD;
    const end = start > header.length ? Infinity : start + header.readUInt16BE(index + 1);
    if (end > header.length) throw badHeader(`ends inside a field of type ${header[index]}`);
    tlvs.push({ type: header[index], value: header.subarray(start, end) });
    index = end;
  }
  return tlvs;
}

/** The checksum covers the whole header, with zeros in its own place. */
function verifyChecksum(header: Buffer, tlvs: ProxyTlv[]): void {
  const field = tlvs.find(({ type }) => type === CHECKSUM_TYPE)?.value;
  if (field === undefined) return;
  if (field.length !== 4) throw badHeader(`has a checksum of ${field.length} bytes, not 4`);
  const claimed = field.readUInt32BE();
  field.fill(0);
  if (crc32c(header) !== claimed) throw badHeader('fails its CRC32C checksum');
  field.writeUInt32BE(claimed);
}

/** Consumes a binary header, if all of it has come. Throws if it is invalid or too long. */
export function readV2(input: ByteReader, maxLength: number): ProxyHeader | undefined {
  if (input.readableBytes < V2_FIXED_LENGTH) return undefined;
  const [version, command] = [input.getByte(12) >> 4, input.getByte(12) & 0xf];
  const [familyCode, transportCode] = [input.getByte(13) >> 4, input.getByte(13) & 0xf];
  const length = V2_FIXED_LENGTH + input.getUint(14, 2);
  if (version !== 2) throw badHeader(`has an unknown version, ${version}`);
  if (command > 1) throw badHeader(`has an unknown command, ${command}`);
  if (length > maxLength) {
    throw tooLong(`A PROXY protocol header of ${length} bytes`, 'maxHeaderLength', maxLength);
  }
  if (input.readableBytes < length) return undefined;
  // A copy, since the fields outlive the read.
  const header = Buffer.from(input.readBytes(length));
  if (command === 0) return { version, command: 'local', tlvs: [], ...NO_ENDPOINTS };

  if (familyCode >= FAMILIES.length) throw badHeader(`has an unknown family, ${familyCode}`);
  if (transportCode >= TRANSPORTS.length) {
    throw badHeader(`has an unknown transport, ${transportCode}`);
  }
  const [family, transport] = [FAMILIES[familyCode], TRANSPORTS[transportCode]];
  if (family === undefined || transport === undefined) {
    return { version, command: 'proxy', tlvs: [], ...NO_ENDPOINTS };
  }
  const addressesEnd = V2_FIXED_LENGTH + 2 * (family.hostSize + family.portSize);
  if (addressesEnd > length) throw badHeader(`is too short for two ${family.family} addresses`);
  const tlvs = readTlvs(header, addressesEnd);
  verifyChecksum(header, tlvs);
  const block = header.subarray(V2_FIXED_LENGTH);
  const [source, destination] = [endpoint(block, family, 0), endpoint(block, family, 1)];
  return { version, command: 'proxy', tlvs, transport, source, destination };
}
