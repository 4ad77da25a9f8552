// usage: node scripts/docs/check.js [PAGE...]
// Checks the samples and the relative links of the given pages, or of the whole manual.
const fs = require('node:fs');
const path = require('node:path');
const { ROOT, listPages, readPage } = require('./pages.js');
const { checkSamples } = require('./samples.js');

const HAS_SCHEME = /^[a-z][a-z+.-]*:/i;

function checkLinks(pages) {
  const known = new Map(pages.map((page) => [page.file, page]));
  const problems = [];
  for (const { file, links } of pages) {
    for (const { line, target } of links.filter((link) => !HAS_SCHEME.test(link.target))) {
      const [relative, anchor] = target.split('#').map(decodeURIComponent);
      const linked = relative === '' ? file : path.join(path.dirname(file), relative);
      if (!fs.existsSync(path.join(ROOT, linked))) {
        problems.push(`${file}:${line}: ${linked} does not exist`);
      } else if (anchor !== undefined && linked.endsWith('.md')) {
        if (!known.has(linked)) known.set(linked, readPage(linked));
        if (known.get(linked).anchors.has(anchor)) continue;
        problems.push(`${file}:${line}: ${linked} has no heading #${anchor}`);
      }
    }
  }
  return problems;
}

function main(given) {
  const files = given.length > 0 ? given.map((file) => path.relative(ROOT, file)) : listPages();
  const pages = files.map(readPage);
  const problems = [...checkLinks(pages), ...checkSamples(pages)];
  for (const problem of problems) console.error(problem);
  const count = (part) => pages.flatMap((page) => page[part]).length;
  console.log(`${pages.length} pages, ${count('samples')} samples, ${count('links')} links`);
  process.exitCode = problems.length > 0 ? 1 : 0;
}

main(process.argv.slice(2));
