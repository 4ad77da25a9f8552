// Starts a contender's program and reads its report. The other side is child.js.
const { spawn } = require('node:child_process');
const readline = require('node:readline');
const { REPORT_PREFIX } = require('./child.js');
const { onCore } = require('./machine.js');

// Generous, since a profiler may be starting up or writing its file.
const GRACE_SECONDS = 60;

/** `promise`, or an error that names `what` if it takes more than `seconds`. */
async function within(seconds, what, promise) {
  let timer;
  const expired = new Promise((_, reject) => {
    timer = setTimeout(() => reject(new Error(`no ${what} in ${seconds} s`)), seconds * 1000);
  });
  try {
    return await Promise.race([promise, expired]);
  } finally {
    clearTimeout(timer);
  }
}

// Other output, such as that of --trace-deopt, is passed on, and may share the report's line.
function firstReport(stdout, lines) {
  return new Promise((resolve) => {
    readline.createInterface({ input: stdout }).on('line', (line) => {
      const [other, json] = line.split(REPORT_PREFIX);
      if (other) console.error(other);
      if (!json) return;
      lines.push(json);
      resolve(json);
    });
  });
}

/**
 * Resolves with `{ report, stop() }` once the program has reported; `stop` resolves with its later
 * reports. The sockets in `inherited` become its descriptors from 3 up.
 */
async function launch(argv, core, options, inherited = []) {
  const [command, ...args] = [...options.wrap, ...onCore(core, argv)];
  const child = spawn(command, args, {
    stdio: ['pipe', 'pipe', 'inherit', ...inherited],
    env: { ...process.env, BENCH_SECONDS: options.seconds, BENCH_WARMUP: options.warmup },
  });
  const ended = new Promise((resolve) => {
    child.on('error', (error) => resolve({ failed: true, how: `failed (${error.message})` }));
    child.on('close', (status, signal) => {
      resolve({ failed: status !== 0, how: `ended with ${signal ?? `status ${status}`}` });
    });
  });
  const endedEarly = ended.then(({ how }) => {
    throw new Error(`the program ${how} before it reported`);
  });

  const lines = [];

  async function wait(seconds, what, promise) {
    try {
      return await within(seconds, what, promise);
    } catch (error) {
      child.stdin.destroy();
      child.kill('SIGKILL');
      throw error;
    }
  }

  async function stop() {
    child.stdin.destroy();
    const { failed, how } = await wait(GRACE_SECONDS, 'exit', ended);
    if (failed) throw new Error(`the program ${how}`);
    return lines.slice(1).map((json) => JSON.parse(json));
  }

  const parsed = firstReport(child.stdout, lines).then((json) => JSON.parse(json));
  const limit = GRACE_SECONDS + options.warmup + options.seconds;
  return { report: await wait(limit, 'report', Promise.race([parsed, endedEarly])), stop };
}

module.exports = { launch, within };
