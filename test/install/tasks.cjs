const { threadId } = require('node:worker_threads');

exports.initChannel = (channel) =>
  channel.pipeline.addLast({ channelRead: (ctx, bytes) => ctx.writeAndFlush(bytes) });

exports.threadId = () => threadId;
