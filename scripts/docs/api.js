// usage: node scripts/docs/api.js [FOLDER]
// Writes the API reference and the reports to FOLDER, which is docs/api unless given.
const fs = require('node:fs');
const path = require('node:path');
const { writeReference } = require('./reference.js');
const { writeReports } = require('./report.js');

const ROOT = path.join(__dirname, '..', '..');
const ENTRY_POINTS = { nioloop: '.', concurrent: 'concurrent', testing: 'testing' };

function entryFiles(tree, file) {
  const entries = Object.entries(ENTRY_POINTS);
  return new Map(entries.map(([name, folder]) => [name, path.join(ROOT, tree, folder, file)]));
}

async function main(folder) {
  process.chdir(ROOT);
  const reports = path.join(folder, 'reports');
  fs.mkdirSync(reports, { recursive: true });
  writeReports(entryFiles('dist', 'index.d.ts'), reports);
  const problems = await writeReference(entryFiles('lib', 'index.ts'), folder);
  for (const problem of problems) console.error(problem);
  process.exitCode = problems.length > 0 ? 1 : 0;
}

void main(path.resolve(process.argv[2] ?? path.join(ROOT, 'docs', 'api')));
