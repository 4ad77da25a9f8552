// Fails any test that ends with more sockets, selectors or rings open than it began with.
const fs = require('node:fs');
const { setTimeout: pause } = require('node:timers/promises');
const { TestEnvironment } = require('jest-environment-node');

// Closing is asynchronous, and no event says that a descriptor is gone.
const PATIENCE = 10_000;

function kindOf(fd) {
  try {
    if (fs.fstatSync(fd).isSocket()) return 'socket';
    return process.platform === 'linux'
      ? /^anon_inode:(.*)/.exec(fs.readlinkSync(`/proc/self/fd/${fd}`))?.[1]
      : undefined;
  } catch {
    return undefined; // The descriptor that listed the folder.
  }
}

function census() {
  const counts = new Map();
  for (const name of fs.readdirSync('/dev/fd')) {
    const kind = kindOf(Number(name));
    if (kind !== undefined) counts.set(kind, (counts.get(kind) ?? 0) + 1);
  }
  return counts;
}

function surplusOver(before) {
  return [...census()]
    .map(([kind, count]) => [kind, count - (before.get(kind) ?? 0)])
    .filter(([, extra]) => extra > 0);
}

module.exports = class LeakCheckingEnvironment extends TestEnvironment {
  async handleTestEvent(event) {
    if (event.name === 'test_started') this.before = census();
    if (event.name !== 'test_done' || event.test.errors.length > 0) return;
    const deadline = performance.now() + PATIENCE;
    while (surplusOver(this.before).length > 0 && performance.now() < deadline) await pause(2);
    const leaked = surplusOver(this.before).map(([kind, extra]) => `${extra} × ${kind}`);
    if (leaked.length > 0) event.test.errors.push(new Error(`Leaked: ${leaked.join(', ')}`));
  }
};
