import { inspect } from 'node:util';
import { isBytes } from '../buffer/view.js';
import { type Address, formatAddress } from '../pipeline/address.js';
import type { ChannelHandlerContext, WriteCallback } from '../pipeline/channel.js';
import { checkBoolean, checkFunction, checkInteger, checkOptions } from '../util/checks.js';
import { escapeText } from '../util/escape.js';
import { runTask } from '../util/run-task.js';
import { hexDump } from './hex-dump.js';

/** The options of a `LoggingHandler`. */
export interface LoggingOptions {
  /** Takes one entry for each event. Default: `console.error`. */
  log?: (entry: string) => unknown;
  /** Whether a buffer's bytes follow its length. Default: true. */
  hexDump?: boolean;
  /** How many bytes of a buffer, or characters of anything else, are shown. Default: 1024. */
  maxLength?: number;
}

/** Logs every event and operation that passes it, and changes none. One serves many channels. */
export class LoggingHandler {
  readonly sharable = true;

  private readonly log: (entry: string) => unknown;
  private readonly dumps: boolean;
  private readonly maxLength: number;

  constructor(options: LoggingOptions = {}) {
    const {
      log = (entry: string) => console.error(entry),
      hexDump: dumps = true,
      maxLength = 1024,
    } = checkOptions('options', options, ['log', 'hexDump', 'maxLength']);
    this.log = checkFunction('log', log);
    this.dumps = checkBoolean('hexDump', dumps);
    this.maxLength = checkInteger('maxLength', maxLength, 0, Infinity);
  }

  channelRegistered(ctx: ChannelHandlerContext): void {
    this.record(ctx, 'REGISTERED');
    ctx.fireChannelRegistered();
  }

  channelActive(ctx: ChannelHandlerContext): void {
    this.record(ctx, 'ACTIVE');
    ctx.fireChannelActive();
  }

  channelRead(ctx: ChannelHandlerContext, message: unknown): void {
    this.record(ctx, 'READ', message);
    ctx.fireChannelRead(message);
  }

  channelReadComplete(ctx: ChannelHandlerContext): void {
    this.record(ctx, 'READ COMPLETE');
    ctx.fireChannelReadComplete();
  }

  channelWritabilityChanged(ctx: ChannelHandlerContext): void {
    this.record(ctx, ctx.channel.isWritable ? 'WRITABLE' : 'UNWRITABLE');
    ctx.fireChannelWritabilityChanged();
  }

  userEventTriggered(ctx: ChannelHandlerContext, event: unknown): void {
    this.record(ctx, 'USER EVENT', event);
    ctx.fireUserEventTriggered(event);
  }

  exceptionCaught(ctx: ChannelHandlerContext, error: Error): void {
    this.record(ctx, 'EXCEPTION', `${error.name}: ${error.message}`);
    ctx.fireExceptionCaught(error);
  }

  channelInactive(ctx: ChannelHandlerContext): void {
    this.record(ctx, 'INACTIVE');
    ctx.fireChannelInactive();
  }

  channelUnregistered(ctx: ChannelHandlerContext): void {
    this.record(ctx, 'UNREGISTERED');
    ctx.fireChannelUnregistered();
  }

  write(ctx: ChannelHandlerContext, message: unknown, done?: WriteCallback): void {
    this.record(ctx, 'WRITE', message);
    ctx.write(message, done);
  }

  flush(ctx: ChannelHandlerContext): void {
    this.record(ctx, 'FLUSH');
    ctx.flush();
  }

  connect(ctx: ChannelHandlerContext, address: Address): Promise<void> {
    this.record(ctx, 'CONNECT', formatAddress(address));
    return ctx.connect(address);
  }

  shutdownOutput(ctx: ChannelHandlerContext): Promise<void> {
    this.record(ctx, 'SHUTDOWN OUTPUT');
    return ctx.shutdownOutput();
  }

  close(ctx: ChannelHandlerContext): Promise<void> {
    this.record(ctx, 'CLOSE');
    return ctx.close();
  }

  /** A logger that throws must not cost the channel its event. */
  private record(ctx: ChannelHandlerContext, event: string, ...subject: [unknown?]): void {
    runTask(() => {
      const { id, localAddress, remoteAddress } = ctx.channel;
      const local = localAddress ? ` L:${formatAddress(localAddress)}` : '';
      const remote = remoteAddress ? ` R:${formatAddress(remoteAddress)}` : '';
      const detail = subject.length > 0 ? `: ${this.describe(subject[0])}` : '';
      return this.log(`[${id}${escapeText(local + remote)}] ${event}${detail}`);
    });
  }

  private describe(message: unknown): string {
    if (isBytes(message)) return this.describeBytes(message, '');
    const { data, address } = (message ?? {}) as { data?: unknown; address?: Address };
    if (isBytes(data) && typeof address === 'object' && address !== null) {
      return this.describeBytes(data, `, ${escapeText(formatAddress(address))}`);
    }
    const text =
      typeof message === 'string'
        ? message
        : inspect(message, { breakLength: Infinity, compact: true });
    const hidden = text.length - this.maxLength;
    const shown = escapeText(text.slice(0, this.maxLength));
    return hidden > 0 ? `${shown}... ${hidden} more characters` : shown;
  }

  private describeBytes(bytes: Uint8Array, suffix: string): string {
    const heading = `${bytes.length} B${suffix}`;
    if (!this.dumps) return heading;
    const rows = hexDump(bytes.subarray(0, this.maxLength));
    if (bytes.length > this.maxLength) rows.push(`... ${bytes.length - this.maxLength} more bytes`);
    return [heading, ...rows].join('\n  ');
  }
}
