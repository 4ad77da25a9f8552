// Installs and builds whatever is missing or out of date: dependencies, the addon, then dist/.
// `--ts` leaves the addon out.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { isStale } = require('./stale.js');

const ADDON = 'build/Release/nioloop.node';

function run(what, command, args) {
  console.error(`nioloop: ${what}`);
  const result = spawnSync(command, args, { encoding: 'utf8', maxBuffer: 1 << 26 });
  if (result.status === 0) return;
  console.error(result.error?.message ?? result.stdout + result.stderr);
  process.exit(1);
}

function runTool(what, script, args) {
  run(what, process.execPath, [path.join('node_modules', script), ...args]);
}

function buildAddon() {
  const configured = !isStale('build/Makefile', ['binding.gyp']);
  const args = [...(configured ? [] : ['configure']), 'build', '--jobs=max'];
  // Most Node installations ship their headers, which saves node-gyp a download.
  const prefix = path.resolve(fs.realpathSync(process.execPath), '../..');
  if (fs.existsSync(path.join(prefix, 'include/node/common.gypi'))) {
    args.push(`--nodedir=${prefix}`);
  }
  runTool('compiling the addon', 'node-gyp/bin/node-gyp.js', args);
  fs.utimesSync(ADDON, new Date(), new Date());
}

function buildLibrary() {
  fs.rmSync('dist', { recursive: true, force: true });
  runTool('compiling TypeScript', 'typescript/bin/tsc', ['--noEmitOnError']);
}

process.chdir(path.join(__dirname, '..'));
if (!fs.existsSync('node_modules/typescript')) {
  run('installing dependencies', 'npm', ['ci', '--include=dev', '--ignore-scripts']);
}
if (!process.argv.includes('--ts') && isStale(ADDON, ['native', 'binding.gyp'])) buildAddon();
if (isStale('dist/index.js', ['lib', 'tsconfig.json'])) buildLibrary();
