// The machine: which cores a run uses, and what the JSON records of it.
const fs = require('node:fs');
const os = require('node:os');
const { version } = require('../../package.json');
const { BENCH, outputOf } = require('./toolchain.js');

function allowedCores() {
  const list = /Cpus_allowed_list:\s*(\S+)/.exec(fs.readFileSync('/proc/self/status', 'utf8'))[1];
  return list.split(',').flatMap((range) => {
    const [first, last = first] = range.split('-').map(Number);
    return Array.from({ length: last - first + 1 }, (_, i) => first + i);
  });
}

function physicalCore(core) {
  const file = `/sys/devices/system/cpu/cpu${core}/topology/thread_siblings_list`;
  return fs.existsSync(file) ? fs.readFileSync(file, 'utf8') : core;
}

/** `{ server, generator }`, on separate physical cores if there are two; null if none can be set. */
function chooseCores() {
  if (process.platform !== 'linux' || outputOf('taskset', ['--version']) === undefined) return null;
  const [generator, ...others] = allowedCores();
  if (others.length === 0) return null;
  const apart = others.find((core) => physicalCore(core) !== physicalCore(generator));
  return { server: apart ?? others[0], generator };
}

/** `argv`, kept on `core` if that is defined. */
function onCore(core, argv) {
  return core === undefined ? argv : ['taskset', '-c', String(core), ...argv];
}

function describeMachine({ node, cores }) {
  return {
    cpu: os.cpus()[0]?.model.trim(),
    cpuCount: os.availableParallelism(),
    memoryBytes: os.totalmem(),
    kernel: `${os.type()} ${os.release()}`,
    arch: os.arch(),
    cores,
    node: outputOf(node, ['--version']),
    nioloop: version,
    commit: outputOf('git', ['-C', BENCH, 'describe', '--always', '--dirty']),
  };
}

module.exports = { chooseCores, describeMachine, onCore };
