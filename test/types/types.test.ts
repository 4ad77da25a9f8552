import { readFileSync } from 'node:fs';
import path from 'node:path';
import { startNode } from '../support';

test('a mistyped pipeline does not compile, and a well-typed one does', async () => {
  const lines = readFileSync(path.join(__dirname, 'pipelines.ts'), 'utf8').split('\n');
  const tsc = [require.resolve('typescript/bin/tsc'), '--project', __dirname, '--pretty', 'false'];
  const { stdout } = await startNode(tsc).exited;

  const errors = stdout.split('\n').filter((line) => /^\S/.test(line));
  const refused = errors.map(
    (error) => lines[Number(/pipelines\.ts\((\d+)/.exec(error)?.[1]) - 1] ?? error,
  );
  expect(refused).toEqual(lines.filter((line) => line.endsWith('// refused')));
  expect(refused).not.toEqual([]);
});
