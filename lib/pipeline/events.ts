/**
 * The user event of a connection with `allowHalfOpen`: the peer has sent FIN, and every message
 * before it has been delivered. Writing can go on.
 */
export class ChannelInputShutdownEvent {
  /** Tells this event from others without `instanceof`. */
  readonly type = 'inputShutdown';
}

/** The user event that follows `shutdownOutput()`, once FIN is on its way. */
export class ChannelOutputShutdownEvent {
  /** Tells this event from others without `instanceof`. */
  readonly type = 'outputShutdown';
}

/**
 * Keys the built-in handlers' end-of-input method. It is no user event, because a handler that
 * forgot to pass it on would keep every connection open for ever.
 */
export const END_OF_INPUT: unique symbol = Symbol('endOfInput');

/** Keys the decoders' method that drops buffered input, and returns whether there was any. */
export const DISCARD_INPUT: unique symbol = Symbol('discardInput');

/**
 * Keys a decoder's method that stops it in mid-read, and starts it again, while its channel moves.
 * It returns whether the decoder had undecoded bytes.
 */
export const HOLD_INPUT: unique symbol = Symbol('holdInput');
