import { checkString, invalidType, show } from '../util/checks.js';
import type { AnyHandler } from './channel.js';
import { ChannelPipelineError } from './errors.js';

const used = new WeakSet<object>();
/** Every connection names the same handlers, so they share the strings. */
const generatedNames = new Map<string, string[]>();

function classNameOf(handler: object): string {
  const name = (handler.constructor as { name?: unknown } | undefined)?.name;
  return typeof name === 'string' && name !== '' && name !== 'Object' ? name : 'Handler';
}

interface Names {
  context(name: string): object | undefined;
}

/** The name of a context that is being replaced is free. */
function isTaken(name: string, pipeline: Names, leaving: object | undefined): boolean {
  return (pipeline.context(name) ?? leaving) !== leaving;
}

function generateName(handler: object, pipeline: Names, leaving: object | undefined): string {
  const base = classNameOf(handler);
  let names = generatedNames.get(base);
  if (names === undefined) generatedNames.set(base, (names = []));
  for (let index = 0; ; index++) {
    const name = (names[index] ??= `${base}#${index}`);
    if (!isTaken(name, pipeline, leaving)) return name;
  }
}

/** Checks that `handler` may join a pipeline, and returns the name that it will have there. */
export function admitHandler(
  handler: AnyHandler,
  name: string | undefined,
  pipeline: Names,
  leaving: object | undefined,
): string {
  if (typeof handler !== 'object' || handler === null) {
    throw invalidType('handler', 'an object with handler methods (the name comes last)', handler);
  }
  if (name !== undefined && isTaken(checkString('name', name), pipeline, leaving)) {
    throw new ChannelPipelineError(`The pipeline already has a handler named ${show(name)}`);
  }
  if (handler.sharable === false) {
    if (used.has(handler)) {
      throw new ChannelPipelineError(
        `This ${classNameOf(handler)} holds one channel's state and was added before: make a new one`,
      );
    }
    used.add(handler);
  }
  return name ?? generateName(handler, pipeline, leaving);
}
