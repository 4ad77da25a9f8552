// What build.js and install.js share. Both run in the package's root.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { isStale } = require('./stale.js');

const ADDON = 'build/Release/nioloop.node';

/** Runs a command quietly. If it fails, prints its output and then `advice`, and exits. */
function run(what, [command, ...args], advice = '') {
  console.error(`nioloop: ${what}`);
  const result = spawnSync(command, args, { encoding: 'utf8', maxBuffer: 1 << 26 });
  if (result.status === 0) return;
  console.error(`${result.error?.message ?? result.stdout + result.stderr}\n${advice}`);
  process.exit(1);
}

/** A checkout has its own node-gyp. For an install script, the package manager puts one on PATH. */
function nodeGyp() {
  const own = 'node_modules/node-gyp/bin/node-gyp.js';
  return fs.existsSync(own) ? [process.execPath, own] : ['node-gyp'];
}

/** Compiles the addon. `afresh` throws an earlier build's objects away first. */
function compileAddon({ afresh }) {
  const args = [...(afresh ? ['rebuild'] : ['configure', 'build']), '--jobs=max'];
  // Most Node installations ship their headers, which saves node-gyp a download.
  const prefix = path.resolve(fs.realpathSync(process.execPath), '../..');
  if (fs.existsSync(path.join(prefix, 'include/node/common.gypi'))) {
    args.push(`--nodedir=${prefix}`);
  }
  run(
    'compiling the addon',
    [...nodeGyp(), ...args],
    `nioloop could not compile its addon for ${process.platform}-${process.arch}. That takes a ` +
      "C++20 compiler, make and Python 3 (on macOS, Xcode's command line tools).",
  );
  fs.utimesSync(ADDON, new Date(), new Date());
}

/** Compiles a checkout's addon, unless it is newer than its sources. */
function updateAddon() {
  if (isStale(ADDON, ['native', 'binding.gyp'])) compileAddon({ afresh: false });
}

module.exports = { compileAddon, run, updateAddon };
