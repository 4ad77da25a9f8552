import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { NioloopError, UnsupportedError } from '../util/errors.js';
import { toError } from '../util/to-error.js';

const PACKAGE_ROOT = join(__dirname, '..', '..');

/** Loads a local build or else a prebuild. `NIOLOOP_ADDON` names another binary, such as a test's. */
export function loadAddon(): unknown {
  const { platform, arch } = process;
  if (platform !== 'linux' && platform !== 'darwin') {
    throw new UnsupportedError(`nioloop runs on Linux and macOS, and this is ${platform}`);
  }
  const load = createRequire(__filename);
  const chosen = process.env.NIOLOOP_ADDON;
  try {
    if (chosen) return load(resolve(chosen));
    return (load('node-gyp-build') as (root: string) => unknown)(PACKAGE_ROOT);
  } catch (thrown) {
    const cause = toError(thrown);
    const problem = chosen
      ? 'NIOLOOP_ADDON names no working binary.'
      : `nioloop has no working binary for ${platform}-${arch}. To compile one, install a C++20 ` +
        'compiler, make and Python, and run "npm rebuild nioloop" with install scripts allowed.';
    const [reason] = cause.message.split('\n');
    throw new NioloopError('ERR_ADDON_UNAVAILABLE', `${problem} (${reason})`, { cause });
  }
}
