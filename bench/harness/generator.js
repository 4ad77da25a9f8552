// Builds and runs the load generator in bench/generator/.
const { execFile } = require('node:child_process');
const { promisify } = require('node:util');
const { Unavailable } = require('./errors.js');
const { onCore } = require('./machine.js');
const { compileC } = require('./toolchain.js');

const PARTS = ['main', 'options', 'common', 'tally', 'traffic', 'stream', 'datagram'];
const OPENSSL = { header: 'openssl/ssl.h', package: 'libssl-dev' };

function buildGenerator({ tls = false } = {}) {
  if (process.platform !== 'linux') throw new Unavailable('the load generator needs Linux');
  const link = tls ? ['link_tls'] : ['link_plain', 'ring'];
  const sources = [...PARTS, ...link].map((part) => `generator/${part}.c`);
  return tls
    ? compileC('generator-tls', sources, { libraries: ['m', 'ssl', 'crypto'], needs: OPENSSL })
    : compileC('generator', sources, { libraries: ['m'] });
}

/**
 * Loads the server on 127.0.0.1 and resolves with the generator's counts, or rejects with its
 * complaint. Apart from `tls` and `pids`, each key is one of its flags: `port`, `mode`,
 * `connections`, `size`, `depth`, and in seconds `warmup`, `seconds` and `patience`.
 */
async function generateLoad({ tls, pids = [], ...flags }, core) {
  const args = [...Object.entries(flags), ...pids.map((pid) => ['pid', pid])].flatMap(
    ([flag, value]) => [`--${flag}`, String(value)],
  );
  const [command, ...rest] = onCore(core, [buildGenerator({ tls }), ...args]);
  try {
    return JSON.parse((await promisify(execFile)(command, rest)).stdout);
  } catch (error) {
    throw new Error(error.stderr?.trim() || error.message, { cause: error });
  }
}

module.exports = { buildGenerator, generateLoad };
