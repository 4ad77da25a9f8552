// Installs and builds whatever is missing or out of date: dependencies, the addon, then dist/.
// `--ts` leaves the addon out.
const fs = require('node:fs');
const path = require('node:path');
const { run, updateAddon } = require('./compile.js');
const { isStale } = require('./stale.js');

const TSC = 'node_modules/typescript/bin/tsc';

process.chdir(path.join(__dirname, '..'));
if (!fs.existsSync(TSC)) {
  run('installing dependencies', ['npm', 'ci', '--include=dev', '--ignore-scripts']);
}
if (!process.argv.includes('--ts')) updateAddon();
if (isStale('dist/index.js', ['lib', 'tsconfig.json'])) {
  fs.rmSync('dist', { recursive: true, force: true });
  run('compiling TypeScript', [process.execPath, TSC, '--noEmitOnError']);
}
