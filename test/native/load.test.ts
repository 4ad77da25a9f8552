import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { scratchFolder, startNode } from '../support';

async function failureOf(prelude: string, env?: Record<string, string>) {
  const source = `${prelude}
    try { require('nioloop'); } catch ({ code, message }) { console.log(code, message); }`;
  return (await startNode(['-e', source], { env }).exited).stdout;
}

test('an unsupported platform is named', async () => {
  expect(await failureOf("Object.defineProperty(process, 'platform', { value: 'win32' });")).toBe(
    'ERR_UNSUPPORTED nioloop runs on Linux and macOS, and this is win32\n',
  );
});

test('a missing binary gives one line, with the remedy', async () => {
  // node-gyp-build looks in this folder instead of the package.
  const env = { NIOLOOP_ADDON: '', NIOLOOP_PREBUILD: scratchFolder() };
  expect(await failureOf('', env)).toMatch(
    /^ERR_ADDON_UNAVAILABLE nioloop has no working binary for .*"npm rebuild nioloop".*\n$/,
  );
});

test('a bad NIOLOOP_ADDON is blamed, and not the installation', async () => {
  const file = path.join(scratchFolder(), 'text.node');
  writeFileSync(file, 'no binary');
  expect(await failureOf('', { NIOLOOP_ADDON: file })).toMatch(
    /^ERR_ADDON_UNAVAILABLE NIOLOOP_ADDON names no working binary\. .*text\.node/,
  );
});
