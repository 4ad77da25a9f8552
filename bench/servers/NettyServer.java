import io.netty.bootstrap.ServerBootstrap;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.ChannelOption;
import io.netty.channel.nio.NioEventLoopGroup;
import io.netty.channel.socket.nio.NioServerSocketChannel;
import io.netty.handler.codec.LengthFieldBasedFrameDecoder;
import io.netty.handler.codec.LengthFieldPrepender;
import java.io.IOException;
import java.net.InetSocketAddress;

/** An echo server on Netty's NIO transport, with one loop. Its argument is "echo" or "framed". */
public final class NettyServer {
  @ChannelHandler.Sharable
  private static final class Echo extends ChannelInboundHandlerAdapter {
    @Override
    public void channelRead(ChannelHandlerContext ctx, Object message) {
      ctx.write(message, ctx.voidPromise());
    }

    @Override
    public void channelReadComplete(ChannelHandlerContext ctx) {
      ctx.flush();
    }

    @Override
    public void channelWritabilityChanged(ChannelHandlerContext ctx) {
      ctx.channel().config().setAutoRead(ctx.channel().isWritable());
    }

    @Override
    public void exceptionCaught(ChannelHandlerContext ctx, Throwable cause) {
      if (!(cause instanceof IOException)) cause.printStackTrace();
      ctx.close();
    }
  }

  public static void main(String[] args) throws Exception {
    boolean framed = args[0].equals("framed");
    Echo echo = new Echo();
    LengthFieldPrepender prepender = new LengthFieldPrepender(4);
    ChannelInitializer<Channel> initializer =
        new ChannelInitializer<>() {
          @Override
          protected void initChannel(Channel channel) {
            if (framed) {
              channel.pipeline().addLast(new LengthFieldBasedFrameDecoder(1 << 20, 0, 4, 0, 4));
              channel.pipeline().addLast(prepender);
            }
            channel.pipeline().addLast(echo);
          }
        };
    Channel listener =
        new ServerBootstrap()
            .group(new NioEventLoopGroup(1))
            .channel(NioServerSocketChannel.class)
            .option(ChannelOption.SO_BACKLOG, 4096)
            .childHandler(initializer) // TCP_NODELAY is on by default
            .bind("127.0.0.1", 0)
            .sync()
            .channel();

    System.out.printf(
        "bench-report {\"port\":%s,\"pids\":[%s],\"version\":\"Netty %s, Java %s\"}%n",
        ((InetSocketAddress) listener.localAddress()).getPort(),
        ProcessHandle.current().pid(),
        System.getProperty("bench.nettyVersion"),
        System.getProperty("java.version"));
    System.in.readAllBytes();
    System.exit(0);
  }
}
