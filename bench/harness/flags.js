// Reads and checks the command line of the benchmark and of the spin harness.
const fs = require('node:fs');
const path = require('node:path');
const { parseArgs } = require('node:util');
const { UsageError } = require('./errors.js');
const { outputOf } = require('./toolchain.js');

/** The file name that means standard output. */
const STDOUT = '-';

/** The values of `flags`, which are `parseArgs` options. A bare `--json` means `--json=-`. */
function readFlags(args, flags) {
  const isBareJson = (arg, i) => arg === '--json' && (args[i + 1]?.startsWith('--') ?? true);
  const complete = args.map((arg, i) => (isBareJson(arg, i) ? `--json=${STDOUT}` : arg));
  try {
    return parseArgs({ args: complete, options: flags }).values;
  } catch (error) {
    throw new UsageError(error.message);
  }
}

function number(flag, text, min, max, isWhole = false) {
  const value = text.trim() === '' ? NaN : Number(text);
  if (value >= min && value <= max && (!isWhole || Number.isInteger(value))) return value;
  const kind = isWhole ? 'a whole number' : 'a number';
  throw new UsageError(`${flag} must be ${kind} from ${min} to ${max}, not "${text}"`);
}

// npm runs scripts in the package's root, and leaves the user's own folder in INIT_CWD.
const fromUser = (file) => path.resolve(process.env.INIT_CWD ?? '.', file);

/** A file to write, checked now and not after minutes of measuring. */
function outputFile(flag, text) {
  if (text === undefined || (flag === '--json' && text === STDOUT)) return text;
  const file = fromUser(text);
  try {
    const existing = fs.statSync(file, { throwIfNoEntry: false });
    if (existing?.isDirectory()) throw new Error('it is a folder');
    fs.accessSync(existing ? file : path.dirname(file), fs.constants.W_OK);
    return file;
  } catch (error) {
    throw new UsageError(`${flag}: cannot write "${text}": ${error.message}`);
  }
}

function nodeBinary(text) {
  const node = text.includes(path.sep) ? fromUser(text) : text;
  if (node !== '' && /^v\d+\./.test(outputOf(node, ['--version']) ?? '')) return node;
  throw new UsageError(`--node: "${text}" does not run as Node`);
}

module.exports = { STDOUT, nodeBinary, number, outputFile, readFlags };
