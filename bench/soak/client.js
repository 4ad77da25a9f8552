// A node:net client that holds every byte of the echo against what it sent.
const { randomBytes } = require('node:crypto');
const { once } = require('node:events');
const net = require('node:net');
const { HOST } = require('./protocol.js');

const TEXT = randomBytes(48 * 1024).toString('base64');
let lines = 0;

/** A line that no other is equal to, of about `length` bytes. */
function nextLine(length) {
  const start = (++lines * 7919) % (TEXT.length - length);
  return `${lines} ${TEXT.slice(start, start + length)}\n`;
}

class Client {
  /** What has been sent and has not come back, oldest first. */
  #owed = [];
  #whole;
  #failure;
  #isEnding = false;

  static async connect(port) {
    const client = new Client(net.connect({ host: HOST, port, noDelay: true }));
    await once(client.socket, 'connect');
    return client;
  }

  constructor(socket) {
    this.socket = socket.setEncoding('latin1');
    socket.on('data', (text) => this.#check(text));
    socket.on('error', (error) => this.#fail(error));
    this.closed = new Promise((resolve) => socket.on('close', resolve));
    socket.on('close', () => {
      if (!this.#isEnding || this.#owed.length > 0)
        this.#fail(new Error('A connection closed early'));
    });
  }

  /** `text` has to come back. */
  expect(text) {
    this.#owed.push(text);
  }

  /** Returns false if the socket's queue is full. */
  send(text) {
    this.expect(text);
    return this.socket.write(text, 'latin1');
  }

  /** Resolves when all that is expected has come. */
  echoed() {
    return new Promise((resolve, reject) => {
      this.#whole = { resolve, reject };
      this.#settle();
    });
  }

  /** Waits for the echo, and for the close that `end` or the server brings about. */
  async finish(end = () => this.socket.end()) {
    this.#isEnding = true;
    await end();
    await this.closed;
    await this.echoed();
  }

  #check(text) {
    for (let rest = text; rest.length > 0;) {
      const owed = this.#owed.shift() ?? '';
      const length = Math.min(owed.length, rest.length);
      if (length === 0 || !rest.startsWith(owed.slice(0, length))) {
        return this.#fail(new Error('The echo differs from what was sent'));
      }
      if (length < owed.length) this.#owed.unshift(owed.slice(length));
      rest = rest.slice(length);
    }
    this.#settle();
  }

  #fail(error) {
    this.#failure ??= error;
    this.#settle();
  }

  #settle() {
    if (this.#failure !== undefined) this.#whole?.reject(this.#failure);
    else if (this.#owed.length === 0) this.#whole?.resolve();
  }
}

/** Calls `job(index)` `count` times, `width` at once, and returns the results. */
async function inParallel(count, width, job) {
  const results = [];
  let next = 0;
  async function work() {
    while (next < count) results.push(await job(next++));
  }
  await Promise.all(Array.from({ length: width }, work));
  return results;
}

const connectMany = (port, count) => inParallel(count, 64, () => Client.connect(port));

module.exports = { Client, connectMany, inParallel, nextLine };
