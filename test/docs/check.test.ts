import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { onCleanup, startNode } from '../support';

const PAGE = `# A \`page\`

[good](#a-page), [foreign](https://example.com/none) and
[absent](absent.md)

| table                 |
| --------------------- |
| [no heading](#absent) |

\`\`\`ts
// port.ts
export const port = '80';
\`\`\`

\`\`\`ts
import { Bootstrap } from 'nioloop';
import { port } from './port.js';
await new Bootstrap().connect({ port });
\`\`\`

\`\`\`js
const { ServerBootstrap } = require('nioloop');
new ServerBootstrap({});
\`\`\`
`;

test('the check of the manual names the page and line of each broken link and sample', async () => {
  const folder = mkdtempSync(path.join(tmpdir(), 'nioloop-'));
  onCleanup(() => rmSync(folder, { recursive: true }));
  writeFileSync(path.join(folder, 'page.md'), PAGE);

  const { code, stderr } = await startNode(['scripts/docs/check.js', `${folder}/page.md`]).exited;
  expect(stderr.match(/page\.md:\d+/g)).toEqual([4, 8, 18, 23].map((line) => `page.md:${line}`));
  expect(code).toBe(1);
}, 120_000);
