// Length-prefixed framing for the JavaScript peers, whose runtimes have no codecs of their own.
const PREFIX = 4;
const MAX_FRAME_LENGTH = 1 << 20;

function prependLengths(frames) {
  let length = 0;
  for (const frame of frames) length += PREFIX + frame.length;
  const bytes = Buffer.allocUnsafe(length);
  let offset = 0;
  for (const frame of frames) {
    offset = bytes.writeUInt32BE(frame.length, offset);
    bytes.set(frame, offset);
    offset += frame.length;
  }
  return bytes;
}

/**
 * Makes one connection's protocol: a function from a chunk of input to the bytes to send for it.
 * `handler` maps each frame to its reply, and a chunk's replies go out in one write.
 */
function framedProtocol(handler) {
  let rest = null;
  return (chunk) => {
    const bytes = rest ? Buffer.concat([rest, chunk]) : chunk;
    const replies = [];
    let offset = 0;
    while (bytes.length - offset >= PREFIX) {
      const length = bytes.readUInt32BE(offset);
      if (length > MAX_FRAME_LENGTH) throw new RangeError(`frame of ${length} bytes is too long`);
      const end = offset + PREFIX + length;
      if (end > bytes.length) break;
      replies.push(handler(bytes.subarray(offset + PREFIX, end)));
      offset = end;
    }
    rest = offset < bytes.length ? bytes.subarray(offset) : null;
    return prependLengths(replies);
  };
}

const echo = (message) => message;

/** By name, what makes the protocol of a new connection. */
const protocols = { echo: () => echo, framed: () => framedProtocol(echo) };

module.exports = { MAX_FRAME_LENGTH, protocols };
