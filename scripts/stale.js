const fs = require('node:fs');
const path = require('node:path');

function newestChange(entry) {
  const stats = fs.statSync(entry, { throwIfNoEntry: false });
  if (!stats?.isDirectory()) return stats?.mtimeMs ?? 0;
  const children = fs.readdirSync(entry).map((name) => newestChange(path.join(entry, name)));
  return Math.max(stats.mtimeMs, ...children);
}

/** Whether `output` is missing or older than any file or folder in `inputs`. */
function isStale(output, inputs) {
  return newestChange(output) < Math.max(1, ...inputs.map(newestChange));
}

module.exports = { isStale };
