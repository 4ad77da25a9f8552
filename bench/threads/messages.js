// A worker sends numbered 64-byte messages, and the main thread's event loop checks each one.
// Usage: messages.js MpscQueue|RemoteChannel|postMessage
const { Worker, isMainThread, receiveMessageOnPort, workerData } = require('node:worker_threads');
const { HOST } = require('../harness/child.js');
const { reportRate } = require('./rate.js');

const SIZE = 64;
/** Every contender has the same flow control: so many batches in flight, counted in shared memory. */
const BATCH = 1024;
const WINDOW = 4;

// `receive` starts the consumer, and returns what the producer needs to make its `send`.
const transports = {
  MpscQueue: {
    receive(onMessage) {
      const queue = new (require('nioloop/concurrent').MpscQueue)();
      (async () => {
        for (;;) onMessage(queue.poll() ?? (await queue.take()));
      })();
      return { address: queue.handle };
    },
    sender(handle) {
      const queue = require('nioloop/concurrent').MpscQueue.from(handle);
      return (message) => queue.offer(message);
    },
  },
  // Up to the channel's pipeline, where a handler takes the write in place of the socket.
  RemoteChannel: {
    async receive(onMessage) {
      const { DatagramBootstrap } = require('nioloop');
      const initChannel = ({ pipeline }) => pipeline.addLast({ write: (_, m) => onMessage(m) });
      const channel = await new DatagramBootstrap({ initChannel }).bind({ host: HOST, port: 0 });
      return { address: channel.handle };
    },
    sender(handle) {
      const channel = require('nioloop').RemoteChannel.from(handle);
      return (message) => channel.write(message);
    },
  },
  postMessage: {
    receive(onMessage) {
      const { port1, port2 } = new MessageChannel();
      // Draining the port saves an event for each message.
      port1.on('message', (first) => {
        onMessage(first);
        for (let i = 0, next; i < BATCH && (next = receiveMessageOnPort(port1)); i++) {
          onMessage(next.message);
        }
      });
      return { address: port2, transferList: [port2] };
    },
    sender: (port) => (message) => port.postMessage(message),
  },
};

function produce({ name, address, batchesTaken }) {
  const send = transports[name].sender(address);
  // Not from Node's pool, all of which postMessage would copy.
  const message = Buffer.alloc(SIZE);
  for (let batch = 0, sent = 0; ; batch++) {
    Atomics.wait(batchesTaken, 0, batch - WINDOW);
    for (let i = 0; i < BATCH; i++) {
      message[0] = message[SIZE - 1] = sent++;
      send(message);
    }
  }
}

async function consume(name) {
  const batchesTaken = new Int32Array(new SharedArrayBuffer(4));
  let count = 0;
  const { address, transferList } = await transports[name].receive((message) => {
    if (message[0] !== count % 256 || message[SIZE - 1] !== message[0]) {
      console.error(`Message ${count} is wrong`);
      process.exit(1);
    }
    if (++count % BATCH !== 0) return;
    Atomics.add(batchesTaken, 0, 1);
    Atomics.notify(batchesTaken, 0);
  });
  new Worker(__filename, { workerData: { name, address, batchesTaken }, transferList });
  await reportRate(() => count);
}

if (isMainThread) consume(process.argv[2]);
else produce(workerData);
