import { loadAddon } from './load.js';

/** A loop's turn, as native/driver.h calls it. */
export type Turn = (maxWait: number, justWoke: boolean) => void;

type Select = (selector: number, result: Int32Array, timeout: number) => number;
type Streams = (
  io: number,
  plan: Int32Array,
  planLength: number,
  shared: Uint8Array,
  others: readonly Uint8Array[],
  otherCount: number,
) => void;
type Datagrams = (fd: number, plan: Int32Array, count: number, data: Uint8Array) => number;
type Option = (fd: number, level: number, name: number, value: Uint8Array) => number;

/**
 * The exports of native/binding/, which documents each. A call that can fail returns a negative
 * errno. Handles and sockets belong to the thread that opened them; a bad one is a `TypeError`.
 */
export interface Addon {
  selectorBackend(): 'epoll' | 'kqueue';
  selectorOpen(rebuildThreshold: number): number;
  selectorClose(selector: number): void;
  selectorRegister(selector: number, fd: number, ops: number): number;
  selectorSetInterest(selector: number, fd: number, ops: number): number;
  selectorCancel(selector: number, fd: number): void;
  selectorSelect: Select;
  /** Milliseconds that this thread has waited in selects. */
  selectorSleepTime(): number;
  selectorRebuild(selector: number): number;
  /** Error, premature selects, keys moved and duration; then a descriptor and errno per lost key. */
  selectorLastRebuild(selector: number): number[];
  selectorShareWaker(selector: number): number;
  selectorWake(waker: number): number;

  driverOpen(selector: number, host: boolean, turn: Turn): number;
  driverArm(driver: number, delay: number, keepAlive: boolean): number;
  driverClose(driver: number): void;

  addressWords(): number;
  addressParse(family: number, text: string, port: number, slot: Int32Array): number;
  addressText(slot: Int32Array): string;

  socketOpen(family: number, datagram: boolean): number;
  socketAdoptListener(fd: number): number;
  socketClose(fd: number): void;
  socketBind(fd: number, address: Int32Array): number;
  socketListen(fd: number, backlog: number): number;
  socketAccept(fd: number, peer: Int32Array): number;
  socketConnect(fd: number, address: Int32Array): number;
  socketLocalAddress(fd: number, address: Int32Array): number;
  socketShutdownOutput(fd: number): number;
  socketTakeError(fd: number): number;
  socketUnacknowledged(fd: number): number;
  socketPeerCredentials(fd: number, pidUidGid: Int32Array): number;
  socketFindOption(name: string): [level: number, name: number] | [];
  socketSetOption: Option;
  socketGetOption: Option;
  socketSetMembership(fd: number, join: boolean, group: Int32Array, via: Int32Array): number;
  socketSetMulticastInterface(fd: number, via: Int32Array): number;

  ioOpen(tryRing: boolean): number;
  ioClose(io: number): void;
  ioUsesRing(io: number): boolean;
  ioReceive: Streams;
  ioSend: Streams;
  ioSendFile(fd: number, file: number, position: number, length: number): number;
  ioReceiveDatagrams: Datagrams;
  ioSendDatagrams: Datagrams;

  queueCreate(capacity: number, isMailbox: boolean): number;
  queueOpen(id: number, isMailbox: boolean): number;
  queueRelease(queue: number): void;
  queueId(queue: number): number;
  queueSize(queue: number): number;
  queueTaken(queue: number): number;
  queueClaim(queue: number): boolean;
  queueIsClaimed(queue: number): boolean;
  queueIsSealed(queue: number): boolean;
  queueSeal(queue: number): void;
  queueOffer(
    queue: number,
    head: Uint8Array,
    headLength: number,
    body: Uint8Array,
    fd: number,
    force: boolean,
  ): number;
  queuePoll(queue: number, into: Uint8Array): number;
  queueTakeDescriptor(queue: number): number;
  queueWait(queue: number, timeout: number): void;
  queueLinger(queue: number, microseconds: number): boolean;
  queueWakeSelector(queue: number, selector: number): void;
  queueWatch(watched: number, watcher: number, notice: Uint8Array): void;
}

/** The addon, loaded for this thread. */
export const addon = loadAddon() as Addon;
