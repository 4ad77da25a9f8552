import { accessSync, constants } from 'node:fs';
import path from 'node:path';

// Debian keeps daemons such as haproxy off an ordinary user's PATH.
const DIRECTORIES = [...(process.env.PATH ?? '').split(path.delimiter), '/usr/sbin'];

function isExecutable(file: string): boolean {
  try {
    accessSync(file, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

/** The path of an external program, if it is installed. */
export function findTool(program: string): string | undefined {
  return DIRECTORIES.map((directory) => path.join(directory, program)).find(isExecutable);
}

/**
 * A test that needs an external program, whose path `body` receives. Where the program is absent
 * the test is reported as skipped, by name; with NIOLOOP_REQUIRE_TOOLS=1, as in CI, it fails.
 */
export function testWithTool(
  program: string,
  title: string,
  body: (file: string) => Promise<void> | void,
): void {
  const file = findTool(program);
  const declare =
    file !== undefined || process.env.NIOLOOP_REQUIRE_TOOLS === '1' ? test : test.skip;
  if (declare !== test) process.stderr.write(`Skipped, ${program} is not installed: ${title}\n`);
  declare(`${title} (needs ${program})`, async () => {
    if (file === undefined) throw new Error(`${program} is not installed, and tools are required`);
    await body(file);
  });
}
