// The package's install script: compiles the addon, unless a binary that works is already there.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { compileAddon, updateAddon } = require('./compile.js');

/** Asks another process, since a binary that was made for another system can crash it. */
function hasWorkingBinary() {
  const args = ['-e', "require('node-gyp-build')(process.cwd())"];
  return spawnSync(process.execPath, args, { stdio: 'ignore' }).status === 0;
}

process.chdir(path.join(__dirname, '..'));
if (fs.existsSync('lib')) {
  // A checkout. For a git URL, npm installs in a clone only to pack it, which leaves build/ behind.
  if (!process.env._PACOTE_NO_PREPARE_) updateAddon();
} else if (process.env.npm_config_build_from_source === 'true' || !hasWorkingBinary()) {
  compileAddon({ afresh: true });
}
