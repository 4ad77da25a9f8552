// RESP, the Redis wire protocol. Latin-1 strings carry the arguments, one character to a byte.
const {
  ByteToMessageDecoder,
  CorruptedFrameError,
  MessageToByteEncoder,
  TooLongFrameError,
} = require('nioloop');

const MAX_LINE_BYTES = 4096;
const MAX_ARGUMENTS = 1024;
const MAX_COMMAND_BYTES = 16 * 1024 * 1024;

function parseCount(line, marker) {
  if (line[0] === marker && /^.\d{1,9}$/.test(line)) return Number(line.slice(1));
  throw new CorruptedFrameError(`expected ${marker} and a count`);
}

/** Decodes commands, each an array of strings: `*1\r\n$4\r\nPING\r\n`, or `PING` typed by hand. */
class RespDecoder extends ByteToMessageDecoder {
  command = [];
  argumentsLeft = 0;
  bytesLeft = 0;
  /** The length of the next argument, once its header has come. */
  argumentLength = undefined;
  searched = 0;

  decode(ctx, input) {
    try {
      return this.argumentLength === undefined ? this.readHeader(input) : this.readArgument(input);
    } catch (error) {
      // There is no telling where the next command starts.
      return this.reportFatalError(ctx, error);
    }
  }

  readHeader(input) {
    const line = this.readLine(input);
    if (line === undefined) return undefined;
    if (this.argumentsLeft > 0) {
      this.argumentLength = parseCount(line, '$');
      this.bytesLeft -= this.argumentLength;
      if (this.bytesLeft >= 0) return undefined;
      throw new TooLongFrameError(
        `a command is over ${MAX_COMMAND_BYTES} bytes`,
        MAX_COMMAND_BYTES,
      );
    }
    if (line[0] !== '*') return line.match(/[^ \t]+/g) ?? undefined;
    this.command = [];
    this.bytesLeft = MAX_COMMAND_BYTES;
    this.argumentsLeft = parseCount(line, '*');
    if (this.argumentsLeft <= MAX_ARGUMENTS) return undefined;
    throw new CorruptedFrameError(`a command has over ${MAX_ARGUMENTS} arguments`);
  }

  readArgument(input) {
    if (input.readableBytes < this.argumentLength + 2) return undefined;
    this.command.push(input.readString(this.argumentLength, 'latin1'));
    if (input.readString(2) !== '\r\n') throw new CorruptedFrameError('expected CRLF');
    this.argumentLength = undefined;
    return --this.argumentsLeft === 0 ? this.command : undefined;
  }

  readLine(input) {
    const end = input.indexOf(0x0a, this.searched);
    if ((end < 0 ? input.readableBytes : end) > MAX_LINE_BYTES) {
      throw new TooLongFrameError(`a line is over ${MAX_LINE_BYTES} bytes`, MAX_LINE_BYTES);
    }
    this.searched = end < 0 ? input.readableBytes : 0;
    return end < 0 ? undefined : input.readString(end + 1, 'latin1').replace(/\r?\n$/, '');
  }
}

function format(reply) {
  if (reply === null) return '$-1\r\n';
  if (typeof reply === 'number') return `:${reply}\r\n`;
  if (typeof reply === 'string') return `$${reply.length}\r\n${reply}\r\n`;
  if (Array.isArray(reply)) return `*${reply.length}\r\n${reply.map(format).join('')}`;
  // An error may quote the client, whose line end must not start a second reply.
  if ('error' in reply) return `-ERR ${reply.error.replace(/[\r\n]/g, ' ')}\r\n`;
  return `+${reply.status}\r\n`;
}

/** Encodes replies: null, integers, strings, arrays, `{ status }` and `{ error }`. */
class RespEncoder extends MessageToByteEncoder {
  encode(ctx, reply) {
    return Buffer.from(format(reply), 'latin1');
  }
}

module.exports = { RespDecoder, RespEncoder };
