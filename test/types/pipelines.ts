// Compiled, never run. Each line marked `refused` must be the compiler's error, and no other may be.
import {
  ByteToMessageDecoder,
  type ByteReader,
  type ChannelHandler,
  type ChannelHandlerContext,
  type ChannelPipeline,
  IdleStateHandler,
  JsonObjectDecoder,
  LengthFieldBasedFrameDecoder,
  LengthFieldPrepender,
  LineBasedFrameDecoder,
  LineEncoder,
  MessageToByteEncoder,
  MessageToMessageDecoder,
  ProxyProtocolDecoder,
  StringDecoder,
  StringEncoder,
} from 'nioloop';
import { EmbeddedChannel } from 'nioloop/testing';

type Same<A, B> =
  (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
/** `is<T>()(value)` compiles only if the type of `value` is exactly `T`, so never for `any`. */
declare function is<T>(): <U>(value: U, ...proof: Same<T, U> extends true ? [] : [never]) => void;

interface Point {
  x: number;
}

declare const pipeline: ChannelPipeline;
declare const ofStrings: ChannelHandler<string>;
declare const ofPoints: ChannelHandler<Point>;

class PointDecoder extends ByteToMessageDecoder<Point> {
  protected decode(_ctx: ChannelHandlerContext<Point>, input: ByteReader) {
    return { x: input.readBytes(1)[0] };
  }
}
class PointParser extends MessageToMessageDecoder<string, Point> {
  protected decode(_ctx: ChannelHandlerContext<Point>, text: string) {
    return { x: Number(text) };
  }
}
class PointEncoder extends MessageToByteEncoder<Point> {
  protected encode(_ctx: ChannelHandlerContext, point: Point) {
    return `${point.x}`;
  }
}

// Types flow through decoders, and past encoders and handlers that only watch.
pipeline.addLast({ channelRead: (_ctx, bytes) => is<Buffer>()(bytes) });
pipeline
  .addLast(new ProxyProtocolDecoder())
  .addLast(new LengthFieldPrepender())
  .addLast(new LengthFieldBasedFrameDecoder())
  .addLast({ channelRead: (_ctx, frame) => is<Buffer>()(frame) })
  .addLast(new StringDecoder())
  .addLast(new StringEncoder())
  .addLast(new LineEncoder())
  .addLast(new IdleStateHandler({ allIdle: 1 }))
  .addLast({ channelRead: (_ctx, line) => is<string>()(line) })
  .addLast(new PointParser())
  .addLast(new PointEncoder())
  .addLast({ channelRead: (_ctx, point) => is<Point>()(point) })
  .addLast(ofPoints);
pipeline.addLast(new PointDecoder()).addLast(ofPoints);
pipeline
  .addLast(new StringEncoder())
  .addLast({ channelRead: (_ctx, bytes) => is<Buffer>()(bytes) });

// An inline handler declares what it fires.
const text = pipeline.addLast(new StringDecoder());
text
  .addLast<number>({ channelRead: (ctx, line) => ctx.fireChannelRead(line.length) })
  .addLast({ channelRead: (_ctx, length) => is<number>()(length) });

// A statement of its own takes any annotated handler.
pipeline.addLast(ofStrings);
pipeline.addLast(new PointParser()).addLast(ofPoints);
is<StringDecoder | undefined>()(pipeline.get(StringDecoder));
new EmbeddedChannel(new StringDecoder(), ofStrings, { channelRead: (ctx, any) => ctx.write(any) });
new EmbeddedChannel([new PointDecoder(), ofPoints], { autoRead: false });

pipeline.addLast(new LineBasedFrameDecoder()).addLast(ofStrings); // refused
pipeline.addLast(new JsonObjectDecoder()).addLast(new PointParser()); // refused
pipeline.addLast(new PointDecoder()).addLast(new StringDecoder()); // refused
pipeline.addLast(new StringEncoder()).addLast(ofStrings); // refused
pipeline.addLast(new IdleStateHandler({ allIdle: 1 })).addLast(ofStrings); // refused
text.addLast(new LineBasedFrameDecoder()); // refused
text.addLast(new StringEncoder()).addLast(ofPoints); // refused
text.addLast({ channelRead: (_ctx, bytes: Buffer) => bytes }); // refused
text.addLast({ channelRead: (_ctx, line) => line.readUInt8() }); // refused
text.addLast({ channelRead: (ctx, line) => ctx.fireChannelRead(line.length) }); // refused
text.addLast<number>({ channelRead: (ctx, line) => ctx.fireChannelRead(line) }); // refused
text.addLast({ channelReed() {} }); // refused
text.addLast({ channelRead: (_ctx, line) => is<Buffer>()(line) }); // refused
new LengthFieldPrepender({ lengthFieldLength: 5 }); // refused
