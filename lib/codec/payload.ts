import { isBytes } from '../buffer/view.js';
import { FileRegion, type Payload } from '../pipeline/file-region.js';
import { show } from '../util/checks.js';
import { EncoderError } from './errors.js';

/** The bytes of an outbound message. Anything else is refused: unframed, it would derail the peer. */
export function payloadOf(encoder: object, message: unknown): Uint8Array {
  if (isBytes(message)) return message;
  if (typeof message === 'string') return Buffer.from(message);
  throw new EncoderError(
    `${encoder.constructor.name} needs bytes or a string, not ${show(message)}`,
  );
}

/** Like `payloadOf`, for an encoder that needs only the length, and so can frame a file too. */
export function sizedPayloadOf(encoder: object, message: unknown): Payload {
  return isBytes(message) || message instanceof FileRegion ? message : payloadOf(encoder, message);
}
