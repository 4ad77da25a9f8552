import { readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import * as nioloop from 'nioloop';
import * as concurrent from 'nioloop/concurrent';
import { ROOT } from '../support';

/** Node's own codes, which the library only tests for. */
const FOREIGN = /^ERR_REQUIRE_/;

const page = readFileSync(path.join(ROOT, 'docs', 'errors.md'), 'utf8');
const source = readdirSync(path.join(ROOT, 'lib'), { recursive: true, encoding: 'utf8' })
  .filter((file) => file.endsWith('.ts'))
  .map((file) => readFileSync(path.join(ROOT, 'lib', file), 'utf8'))
  .join('\n');

function found(text: string, pattern: RegExp) {
  const names = [...new Set(Array.from(text.matchAll(pattern), (match) => match[1]))];
  expect(names).not.toEqual([]);
  return names.sort();
}

test('docs/errors.md lists exactly the error codes in lib/', () => {
  const used = found(source, /'(ERR_[A-Z0-9_]+|ABORT_ERR)'/g).filter((code) => !FOREIGN.test(code));
  expect(found(page, /^\| `(ERR_\w+|ABORT_ERR)`/gm)).toEqual(used);
});

test('docs/errors.md lists exactly the warnings in lib/', () => {
  expect(found(page, /^\| `(NIOLOOP_\w+)`/gm)).toEqual(found(source, /\bwarn\(\s*'(\w+)'/g));
});

test('every class in docs/errors.md can be imported', () => {
  const known = { ...nioloop, ...concurrent, TypeError, RangeError };
  const classes = found(page, /^\| `\w+` +\| `(\w+Error)`/gm);
  expect(classes.filter((name) => !(name in known))).toEqual([]);
});
