// Reads the manual's Markdown pages into their anchors, links and code samples.
const fs = require('node:fs');
const path = require('node:path');
const MarkdownIt = require('markdown-it');

const ROOT = path.join(__dirname, '..', '..');
const LANGUAGES = { ts: 'ts', typescript: 'ts', js: 'js', javascript: 'js' };
const markdown = new MarkdownIt({ html: true });

/** Every page, relative to the repository's root. */
function listPages() {
  const inRoot = fs.readdirSync(ROOT);
  const inDocs = fs.readdirSync(path.join(ROOT, 'docs'), { recursive: true });
  const files = [...inRoot, ...inDocs.map((file) => path.join('docs', file))];
  // A report is one generated block, which is no sample.
  return files.filter((file) => file.endsWith('.md') && !file.endsWith('.api.md')).sort();
}

/** A heading's anchor, as GitHub makes it. */
function anchorOf({ children }, taken) {
  const text = children
    .map((child) => child.content)
    .join('')
    .toLowerCase();
  const slug = text.replace(/[^\p{L}\p{N} _-]/gu, '').replaceAll(' ', '-');
  let anchor = slug;
  for (let repeat = 1; taken.has(anchor); repeat++) anchor = `${slug}-${repeat}`;
  return anchor;
}

function linksOf({ children }, firstLine) {
  let line = firstLine;
  return children.flatMap((token) => {
    if (token.type.endsWith('break')) line++;
    const target = token.attrGet('href') ?? token.attrGet('src');
    return target === null ? [] : [{ line, target }];
  });
}

/** Lines count from 1, and a sample's is that of its first line of code. */
function readPage(file) {
  const page = { file, anchors: new Set(), links: [], samples: [] };
  const tokens = markdown.parse(fs.readFileSync(path.join(ROOT, file), 'utf8'), {});
  let line = 1;
  tokens.forEach((token, index) => {
    // A table's cell has no line of its own, and takes its row's.
    if (token.map !== null) line = token.map[0] + 1;
    const language = token.type === 'fence' && LANGUAGES[token.info.trim().split(/\s/)[0]];
    if (language) page.samples.push({ line: line + 1, language, code: token.content });
    if (token.type !== 'inline') return;
    page.links.push(...linksOf(token, line));
    if (tokens[index - 1].type !== 'heading_open') return;
    page.anchors.add(anchorOf(token, page.anchors));
  });
  return page;
}

module.exports = { ROOT, listPages, readPage };
