/** What a letter asks of the endpoint that it is addressed to. */
export const enum Op {
  // To a peer.
  Reply,
  Failure,
  /** The mailbox that the peer writes to has ended. */
  Obituary,
  // To a loop's calls.
  Call,
  Cancel,
  // To a channel.
  Write,
  WriteAndFlush,
  Flush,
  ShutdownOutput,
  Close,
  Abort,
  // Between a listener and its workers.
  Accept,
  SetAccepting,
  ChildClosed,
  // About a connection that has moved.
  AskHandle,
  AskSent,
  // From a thread to its owner.
  Busy,
}

/** The fields before a letter's body, each a double. */
export const enum Field {
  Op,
  Encoding,
  /** The endpoint in the receiving mailbox. */
  Target,
  /** 0 if no reply is wanted. */
  Request,
  /** The mailbox and the endpoint that a reply goes to. */
  Sender,
  ReplyTo,
  /** Finds the value of a letter that went by port. */
  Token,
}

/** The size of those fields. */
export const HEADER_BYTES = 8 * (Field.Token + 1);

/** Where a request's answer goes. */
export interface ReturnAddress {
  readonly request: number;
  readonly sender: number;
  readonly replyTo: number;
}

/** A message from another thread. */
export interface Letter extends ReturnAddress {
  readonly op: Op;
  readonly target: number;
  readonly value: unknown;
}

/** Something in a mailbox that letters are addressed to. If it throws, the request fails. */
export interface Endpoint {
  /** `takeSocket` gives the descriptor that came with the letter. One that is not taken is closed. */
  receive(letter: Letter, takeSocket: () => number): void;
}

/** The name of the `BroadcastChannel` by which any thread can reach a mailbox with a port value. */
export function sideChannelName(mailbox: number): string {
  return `nioloop:mailbox:${mailbox}`;
}

/** A number that names an endpoint or a port value, and that nobody can guess from another. */
export function randomId(): number {
  return 1 + Math.floor(Math.random() * 2 ** 52);
}
