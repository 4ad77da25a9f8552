import { createRequire } from 'node:module';
import { isAbsolute } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { checkOptions, checkString, invalidType, show } from '../util/checks.js';
import { codeOf, NioloopError } from '../util/errors.js';

/** Names a function for another thread, which cannot be given the function itself. */
export interface ModuleRef {
  /** An absolute path or a file URL, of a CommonJS or ES module. */
  module: string | URL;
  /** The export's name. Default: the default export, or `module.exports` itself. */
  export?: string;
  /** Cloned, and passed after the other arguments. */
  data?: unknown;
}

/** A `ModuleRef` that has been checked, and can be cloned. */
export interface CheckedRef extends ModuleRef {
  module: string;
}

/** A call for another thread. A tuple, since it is serialised for each task. */
export type Call = [module: string, name: string, args: readonly unknown[], delay?: number];

/** An exported function. */
export type Exported = (...args: unknown[]) => unknown;

const FORM = "{ module: require.resolve('./file.js'), export: 'name' }";
const NEEDS_IMPORT: readonly unknown[] = ['ERR_REQUIRE_ESM', 'ERR_REQUIRE_ASYNC_MODULE'];

const load = createRequire(__filename);
const loaded = new Map<string, unknown>();

/** The path of a user's `module`. */
export function checkModule(name: string, module: unknown): string {
  const text = (module as URL | undefined)?.href ?? module;
  if (typeof text === 'string' && text.startsWith('file:')) return fileURLToPath(text);
  if (typeof text === 'string' && isAbsolute(text)) return text;
  throw invalidType(
    name,
    "an absolute path or a file URL, such as require.resolve('./file.js')",
    module,
  );
}

/** Checks a user's `ModuleRef`. */
export function checkRef(name: string, ref: ModuleRef): CheckedRef {
  if (typeof ref !== 'object' || ref === null) {
    throw invalidType(
      name,
      `a ModuleRef such as ${FORM}, since functions cannot cross threads`,
      ref,
    );
  }
  checkOptions(name, ref, ['module', 'export', 'data']);
  if (ref.export !== undefined) checkString(`${name}.export`, ref.export);
  return { module: checkModule(`${name}.module`, ref.module), export: ref.export, data: ref.data };
}

function memberOf(holder: unknown, name: string): unknown {
  // Every object has a `toString`, which no module meant to export.
  if (holder === undefined || holder === null) return undefined;
  const inherited = name in Function.prototype && !Object.hasOwn(holder, name);
  return inherited ? undefined : (holder as Record<string, unknown>)[name];
}

function pick(exports: unknown, module: string, name: string): Exported {
  const whole = name === 'default' && typeof exports === 'function' ? exports : undefined;
  const found = memberOf(exports, name) ?? whole;
  if (typeof found === 'function') return found as Exported;
  throw new NioloopError('ERR_EXPORT_NOT_FOUND', `${module} exports no function ${show(name)}`);
}

/** A module's function; a promise of it if the module has yet to be imported. */
export function resolveExport(module: string, name: string): Exported | Promise<Exported> {
  try {
    if (!loaded.has(module) && !module.endsWith('.mjs')) loaded.set(module, load(module));
  } catch (error) {
    if (!NEEDS_IMPORT.includes(codeOf(error))) throw error;
  }
  if (loaded.has(module)) return pick(loaded.get(module), module, name);
  return import(pathToFileURL(module).href).then((exports: unknown) => {
    loaded.set(module, exports);
    return pick(exports, module, name);
  });
}

/** `resolveExport`, for the function that `ref` names. */
export function resolveRef(ref: CheckedRef): Exported | Promise<Exported> {
  return resolveExport(ref.module, ref.export ?? 'default');
}

/** The call of `ref` with `args`, and then its `data` if it has any. */
export function callOf(ref: CheckedRef, args: readonly unknown[]): Call {
  return [ref.module, ref.export ?? 'default', ref.data === undefined ? args : [...args, ref.data]];
}
