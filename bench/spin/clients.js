// Echo clients that check every byte, and count what the server loses.
const { randomBytes } = require('node:crypto');
const { EventEmitter, once } = require('node:events');
const net = require('node:net');
const { HOST } = require('../harness/child.js');

const MESSAGE_SIZE = 64;

// Fewer than any listen backlog in use: a dropped SYN would stall its connection for a second.
const OPENED_AT_ONCE = 100;

class EchoClients {
  #clients = [];
  #next = 0;
  #sent = 0;
  #checked = 0;
  #awaited = 0; // bytes that open connections have yet to get back
  #events = new EventEmitter();
  #patienceMs;

  /** A server that leaves a byte unanswered for `patienceMs` has lost it. */
  constructor(patienceMs) {
    this.#patienceMs = patienceMs;
  }

  /** Opens `count` connections, and has each make one exchange. */
  async open(port, count) {
    while (this.#clients.length < count) {
      const batch = Math.min(OPENED_AT_ONCE, count - this.#clients.length);
      await Promise.all(Array.from({ length: batch }, () => this.#connect(port)));
      await this.#answered();
      if (this.#checked < this.#sent) throw new Error('the server lost bytes before any fault');
    }
  }

  /** Sends a message on each of the next `count` connections, taking them in turn. */
  send(count) {
    for (let i = 0; i < count; i++) this.#write(this.#clients[this.#next++ % this.#clients.length]);
  }

  /** Makes one exchange on every connection, and resolves with the totals so far. */
  async sweep() {
    this.send(this.#clients.length);
    await this.#answered();
    return {
      bytesChecked: this.#checked,
      bytesLost: this.#sent - this.#checked,
      connectionsLost: this.#clients.filter((client) => client.isLost).length,
    };
  }

  close() {
    // A reset leaves no TIME_WAIT behind, so a run cannot use up the ports.
    for (const { socket } of this.#clients) if (!socket.destroyed) socket.resetAndDestroy();
  }

  async #connect(port) {
    const socket = net.connect({ host: HOST, port, noDelay: true });
    const client = { socket, expected: Buffer.alloc(0), isLost: false };
    this.#clients.push(client);
    socket.on('data', (bytes) => this.#check(client, bytes));
    socket.on('error', () => this.#lose(client)).on('end', () => this.#lose(client));
    await once(socket, 'connect');
    this.#write(client);
  }

  #write(client) {
    if (client.isLost) return;
    const message = randomBytes(MESSAGE_SIZE);
    client.expected = Buffer.concat([client.expected, message]);
    this.#sent += MESSAGE_SIZE;
    this.#awaited += MESSAGE_SIZE;
    client.socket.write(message);
  }

  #check(client, bytes) {
    if (!bytes.equals(client.expected.subarray(0, bytes.length))) return this.#lose(client);
    this.#checked += bytes.length;
    this.#settle(client, bytes.length);
  }

  #lose(client) {
    client.isLost = true;
    client.socket.destroy();
    this.#settle(client, client.expected.length);
  }

  #settle(client, length) {
    client.expected = client.expected.subarray(length);
    this.#awaited -= length;
    if (this.#awaited === 0) this.#events.emit('answered');
  }

  async #answered() {
    if (this.#awaited === 0) return;
    const timer = setTimeout(() => {
      for (const client of this.#clients) if (client.expected.length > 0) this.#lose(client);
    }, this.#patienceMs);
    await once(this.#events, 'answered');
    clearTimeout(timer);
  }
}

module.exports = { EchoClients };
