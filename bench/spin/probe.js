// Watches a server from outside: its epoll calls through probe.c, and its CPU time through /proc.
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { compileC } = require('../harness/toolchain.js');

const FIELDS = ['wakeups', 'futile', 'rebuilds', 'futileAtRebuild', 'spinNs'];

// schedstat is in nanoseconds, where stat has steps of 10 ms.
function cpuMs(pid) {
  const threads = `/proc/${pid}/task`;
  const ns = (thread) => parseInt(fs.readFileSync(`${threads}/${thread}/schedstat`, 'latin1'));
  return fs.readdirSync(threads).reduce((sum, thread) => sum + ns(thread), 0) / 1e6;
}

class Probe {
  #library = compileC('spin-probe.so', ['spin/probe.c'], {
    flags: ['-shared', '-fPIC'],
    libraries: ['dl'],
  });
  #folder = fs.mkdtempSync(path.join(os.tmpdir(), 'nioloop-spin-'));
  #file = path.join(this.#folder, 'counts');

  /** `argv`, run under the probe. */
  wrap(argv) {
    // By name, because LD_PRELOAD splits at spaces and the checkout's path may have some.
    const [folder, name] = [path.dirname(this.#library), path.basename(this.#library)];
    const searched = [folder, process.env.LD_LIBRARY_PATH].filter(Boolean).join(':');
    fs.writeFileSync(this.#file, new BigUint64Array(FIELDS.length));
    const variables = [`LD_LIBRARY_PATH=${searched}`, `LD_PRELOAD=${name}`];
    return ['env', ...variables, `SPIN_PROBE_FILE=${this.#file}`, ...argv];
  }

  /** The counts so far, with `cpuMs`, and with the time as `at`. */
  read(pid) {
    const values = new BigUint64Array(new Uint8Array(fs.readFileSync(this.#file)).buffer);
    const counts = Object.fromEntries(FIELDS.map((field, i) => [field, Number(values[i])]));
    return { ...counts, cpuMs: cpuMs(pid), at: performance.now() };
  }

  close() {
    fs.rmSync(this.#folder, { recursive: true });
  }
}

module.exports = { Probe };
