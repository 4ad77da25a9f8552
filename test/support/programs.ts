import { spawn } from 'node:child_process';
import { once } from 'node:events';
import path from 'node:path';
import { createInterface } from 'node:readline';
import { onCleanup } from './cleanup';

export const ROOT = path.join(__dirname, '..', '..');

interface ProgramOptions {
  env?: Record<string, string>;
  /** The most descriptors that it may open. */
  openFiles?: number;
  /** A command that runs it, such as a tracer. */
  under?: string[];
}

/** Starts Node with `args`, in the package's root. It is killed when the test ends. */
export function startNode(args: string[], { env, openFiles, under = [] }: ProgramOptions = {}) {
  const limited = ['sh', '-c', `ulimit -n ${openFiles} && exec "$0" "$@"`];
  const [command, ...rest] = [...(openFiles ? limited : []), ...under, process.execPath, ...args];
  const child = spawn(command, rest, { cwd: ROOT, env: { ...process.env, ...env } });
  const output = { stdout: '', stderr: '' };
  child.stdout.on('data', (text) => (output.stdout += text));
  child.stderr.on('data', (text) => (output.stderr += text));
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  const exited = once(child, 'close').then(([code, signal]) => ({ code, signal, ...output }));
  onCleanup(() => (child.kill('SIGKILL'), exited));

  async function nextLine(): Promise<string> {
    const { done, value } = await lines.next();
    if (done) throw new Error(`The program ended: ${JSON.stringify(await exited)}`);
    return value;
  }
  return { child, output, exited, nextLine };
}

/** Starts a script that may use `await`, with nioloop's exports in scope as `nio`. */
export function startScript(source: string, options?: ProgramOptions) {
  const wrapped = `const nio = require('nioloop'); (async () => { ${source} })();`;
  return startNode(['--expose-gc', '-e', wrapped], options);
}

/** Runs a script that must exit by itself, cleanly and without a warning. Returns its output. */
export async function runScript(source: string, options?: ProgramOptions) {
  const { stdout, ...outcome } = await startScript(source, options).exited;
  expect(outcome).toEqual({ code: 0, signal: null, stderr: '' });
  return stdout.trim();
}
