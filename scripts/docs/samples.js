// Compiles the manual's samples as a user's project would: strictly, against the built package.
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const ts = require('typescript');
const { ROOT } = require('./pages.js');

/** A sample that starts with such a comment can be imported by the others of its page. */
const FILE_NAME = /^\/\/ ([\w-]+\.[cm]?[jt]s)\n/;
const COMMONJS = /\brequire[(.]|\bmodule\.exports\b|^exports\.|\b__(file|dir)name\b/m;

const OPTIONS = {
  strict: true,
  noEmit: true,
  allowJs: true,
  checkJs: true,
  target: ts.ScriptTarget.ES2023,
  lib: ['lib.es2023.d.ts', 'lib.esnext.disposable.d.ts'],
  module: ts.ModuleKind.Node16,
  moduleDetection: ts.ModuleDetectionKind.Force,
  types: ['node'],
  typeRoots: [path.join(ROOT, 'node_modules', '@types')],
};

/** Writes each sample to a file under `project`. Returns a map from that file to its origin. */
function writeProject(project, pages) {
  fs.writeFileSync(path.join(project, 'package.json'), '{ "type": "module" }');
  fs.mkdirSync(path.join(project, 'node_modules'));
  fs.symlinkSync(ROOT, path.join(project, 'node_modules', 'nioloop'));
  const origins = new Map();
  for (const { file: page, samples } of pages) {
    const folder = fs.mkdtempSync(path.join(project, 'page-'));
    for (const { line, language, code } of samples) {
      const unnamed = `line-${line}.${COMMONJS.test(code) ? 'c' : ''}${language}`;
      const names = [FILE_NAME.exec(code)?.[1] ?? unnamed, unnamed];
      const file = names.map((name) => path.join(folder, name)).find((each) => !origins.has(each));
      fs.writeFileSync(file, code);
      origins.set(file, { page, line });
    }
  }
  return origins;
}

function describe({ file, start, messageText }, origins) {
  const message = ts.flattenDiagnosticMessageText(messageText, '\n  ');
  if (file === undefined) return message;
  const origin = origins.get(file.fileName) ?? {
    page: path.relative(ROOT, file.fileName),
    line: 1,
  };
  return `${origin.page}:${origin.line + file.getLineAndCharacterOfPosition(start).line}: ${message}`;
}

/** Returns the errors in the samples of `pages`, and in the package's own declarations. */
function checkSamples(pages) {
  const project = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'nioloop-samples-')));
  try {
    const origins = writeProject(project, pages);
    const program = ts.createProgram([...origins.keys()], OPTIONS);
    // Stripping an `@internal` declaration can break another, which only users would notice.
    const dist = path.join(fs.realpathSync(ROOT), 'dist');
    const isOurs = ({ fileName }) => origins.has(fileName) || fileName.startsWith(dist);
    const inFile = (file) => [
      ...program.getSyntacticDiagnostics(file),
      ...program.getSemanticDiagnostics(file),
    ];
    const errors = program.getSourceFiles().filter(isOurs).flatMap(inFile);
    return [...program.getOptionsDiagnostics(), ...errors].map((each) => describe(each, origins));
  } finally {
    fs.rmSync(project, { recursive: true });
  }
}

module.exports = { checkSamples };
