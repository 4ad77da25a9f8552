// The TCP connection on which a fault happens. The server inherits one end as descriptor 3, and
// the copy that stays here is the duplicate that keeps an orphan alive.
const { once } = require('node:events');
const net = require('node:net');
const { HOST } = require('../harness/child.js');

class Victim {
  /** The server's end. It is not read here while the fault lasts. */
  socket;
  #peer;

  async open() {
    const listener = net.createServer({ pauseOnConnect: true });
    await once(listener.listen(0, HOST), 'listening');
    this.#peer = net.connect(listener.address().port, HOST);
    [[this.socket]] = await Promise.all([
      once(listener, 'connection'),
      once(this.#peer, 'connect'),
    ]);
    listener.close();
  }

  /** Has the server make its mistake, which it does as it echoes a byte. Nothing spins yet. */
  async arm() {
    this.#peer.write('?');
    await once(this.#peer, 'data');
  }

  /** Makes the abandoned socket ready for ever. */
  trigger(fault) {
    if (fault === 'reset') this.#peer.resetAndDestroy();
    else this.#peer.write('!');
  }

  /** Reads at last, and resolves with whether the trigger had reached the server's end. */
  wasHit(fault) {
    return once(this.socket.resume(), 'data').then(
      ([bytes]) => fault === 'orphan' && bytes.toString() === '!',
      (error) => fault === 'reset' && error.code === 'ECONNRESET',
    );
  }

  close() {
    this.#peer?.destroy();
    this.socket?.destroy();
  }
}

module.exports = { Victim };
