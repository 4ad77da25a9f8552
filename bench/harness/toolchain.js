// Finds outside programs, and compiles the benchmark's C on demand into out/bench/.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { isStale } = require('../../scripts/stale.js');
const { Unavailable } = require('./errors.js');

const BENCH = path.join(__dirname, '..');
const OUT = path.join(BENCH, '../out/bench');
const CC = process.env.CC || 'cc';
const C_FLAGS = ['-std=gnu11', '-D_GNU_SOURCE', '-O3', '-g', '-Wall'];

/** What a command prints, or undefined when it is absent or fails. */
function outputOf(command, args, input) {
  const result = spawnSync(command, args, { encoding: 'utf8', input, maxBuffer: 1 << 26 });
  return result.status === 0 ? result.stdout.trim() : undefined;
}

function runCompiler(command, args) {
  fs.mkdirSync(OUT, { recursive: true });
  const result = spawnSync(command, args, { encoding: 'utf8' });
  if (result.status === 0) return;
  throw new Error(`${command} failed: ${result.error?.message ?? result.stderr}`);
}

/**
 * Builds a C program unless it is up to date, and returns its path. `sources` are relative to
 * bench/. `needs` is `{ header, package }`, for a library that may be absent.
 */
function compileC(name, sources, { flags = [], libraries = [], needs } = {}) {
  const program = path.join(OUT, name);
  const files = sources.map((source) => path.join(BENCH, source));
  if (!isStale(program, [__filename, ...files.map((file) => path.dirname(file))])) return program;

  if (outputOf(CC, ['--version']) === undefined) {
    throw new Unavailable(`needs a C compiler, and "${CC}" does not run (set CC)`);
  }
  if (needs && outputOf(CC, ['-E', '-xc', '-'], `#include <${needs.header}>`) === undefined) {
    throw new Unavailable(`needs ${needs.header} (apt install ${needs.package})`);
  }
  // Renamed into place, so that a run beside this one never starts half a program.
  const partial = `${program}.${process.pid}`;
  const linked = libraries.map((library) => `-l${library}`);
  runCompiler(CC, [...C_FLAGS, ...flags, '-o', partial, ...files, ...linked]);
  fs.renameSync(partial, program);
  return program;
}

module.exports = { BENCH, OUT, compileC, outputOf, runCompiler };
