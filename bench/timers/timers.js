const { HashedWheelTimer } = require('nioloop');

/** How many timeouts are pending throughout a measurement. */
const LIVE = 1_000_000;

const task = () => {};

/** `{ add(delay), cancel(handle) }` of a contender, with its default options. */
function openTimer(name) {
  if (name === 'setTimeout')
    return { add: (delay) => setTimeout(task, delay), cancel: clearTimeout };
  const wheel = new HashedWheelTimer();
  return { add: (delay) => wheel.newTimeout(task, delay), cancel: (timeout) => timeout.cancel() };
}

/** The whole process's CPU time, so that the collector's threads count. */
function cpuMicroseconds() {
  const { user, system } = process.cpuUsage();
  return user + system;
}

module.exports = { LIVE, cpuMicroseconds, openTimer };
