// The API reference: typedoc reads the doc comments, and each entry point becomes one short page.
const fs = require('node:fs');
const path = require('node:path');
const { Application, Comment, ReflectionKind: Kind } = require('typedoc');

const SECTIONS = [
  ['Classes', Kind.Class],
  ['Functions and constants', Kind.Function | Kind.Variable],
  ['Interfaces', Kind.Interface],
  ['Type aliases', Kind.TypeAlias],
];

/** Classes that only share code, and that users know by the class that these extend. */
const HIDDEN_BASES = /\b(DelimitedDecoder|LengthPrefixedDecoder)\b/;

const list = (items, format = String) => (items ?? []).map(format).join(', ');
const flag = (isSet, text) => (isSet ? text : '');

function summary(reflection) {
  return Comment.combineDisplayParts(reflection?.comment?.summary).replace(/\s*\n\s*/g, ' ');
}

function typeParameters({ typeParameters: all }) {
  const format = (each) =>
    each.name + flag(each.type, ` extends ${each.type}`) + flag(each.default, ` = ${each.default}`);
  return flag(all?.length, `<${list(all, format)}>`);
}

function parameter({ name, flags, type, defaultValue }) {
  // typedoc writes `[...T]` as `[...T[]]`.
  const text = String(type).replace(/^\[\.\.\.(.+)\[\]\]$/, '[...$1]');
  const optional = flag(flags.isOptional || defaultValue !== undefined, '?');
  return `${flag(flags.isRest, '...')}${name.replace(/^_/, '')}${optional}: ${text}`;
}

function call(name, signature) {
  const head = `${name}${typeParameters(signature)}(${list(signature.parameters, parameter)})`;
  return signature.kind === Kind.ConstructorSignature ? head : `${head}: ${signature.type}`;
}

/** A member's forms, each with its comment: one for a property, and one for each overload. */
function formsOf(member) {
  const { flags, getSignature: getter, parent } = member;
  const modifiers = ['Protected', 'Static', 'Abstract'].filter((each) => flags[`is${each}`]);
  const key = member.name.replace(/^\[/, '[Symbol.');
  const name = [...modifiers.map((each) => each.toLowerCase()), key].join(' ');
  const label = name + flag(flags.isOptional, '?');
  const signatures = member.signatures ?? member.type?.declaration?.signatures;
  if (signatures !== undefined) {
    const isConstructor = signatures[0].kind === Kind.ConstructorSignature;
    const callee = isConstructor ? `new ${member.signatures ? parent.name : name}` : label;
    return signatures.map((each) => ({
      code: call(callee, each),
      text: summary(each) || summary(member),
    }));
  }
  const readonly = flag(flags.isReadonly || (getter && !member.setSignature), 'readonly ');
  const code = `${readonly}${label}: ${getter?.type ?? member.type}`;
  return [{ code, text: summary(member) || summary(getter) }];
}

function declarationOf(item) {
  const name = item.name + typeParameters(item);
  if (item.kind === Kind.TypeAlias) return `type ${name} = ${item.type}`;
  const keyword = item.kind === Kind.Class ? 'class' : 'interface';
  const bases = flag(item.extendedTypes, ` extends ${list(item.extendedTypes)}`).replace(
    HIDDEN_BASES,
    'ByteToMessageDecoder',
  );
  const roles = flag(item.implementedTypes, ` implements ${list(item.implementedTypes)}`);
  return `${flag(item.flags.isAbstract, 'abstract ')}${keyword} ${name}${bases}${roles}`;
}

class Reference {
  /** Exports and members that lack a doc comment. */
  undocumented = [];

  constructor(project) {
    this.homes = new Map();
    for (const entry of project.children) {
      for (const item of entry.children) this.homes.set(item.name, entry.name);
    }
    const handler = project.getChildByName(['nioloop', 'ChannelHandler']);
    this.events = new Set(handler.children.map((member) => member.name));
  }

  page(entry) {
    const specifier = entry.name === 'nioloop' ? entry.name : `nioloop/${entry.name}`;
    const blocks = [`# \`${specifier}\``, 'Generated from the doc comments by `npm run docs`.'];
    for (const [title, kind] of SECTIONS) {
      const items = entry.children.filter((item) => item.kindOf(kind));
      items.sort((a, b) => a.name.localeCompare(b.name, 'en'));
      if (items.length > 0) blocks.push(`## ${title}`, ...items.flatMap((item) => this.item(item)));
    }
    return `${blocks.filter(Boolean).join('\n\n').replaceAll('<ArrayBufferLike>', '')}\n`;
  }

  item(item) {
    if (item.kindOf(Kind.Function | Kind.Variable)) {
      return [`### ${item.name}`, this.bullets([item])];
    }
    if (summary(item) === '') this.undocumented.push(item.name);
    const members = (item.children ?? []).filter((member) => this.isWorthListing(member));
    const declaration = declarationOf(item);
    const bullets = this.bullets(members);
    const code = [declaration, ...members.flatMap(formsOf).map((form) => form.code)];
    return [
      `### ${item.name}`,
      `\`${declaration}\``,
      summary(item),
      bullets,
      this.uses(item, code),
    ];
  }

  /** What a base type or `ChannelHandler` already explains is left out, unless it says more. */
  isWorthListing(member) {
    if (member.flags.isInherited) return false;
    const comment = formsOf(member)[0].text;
    if (member.overwrites && member.kind !== Kind.Constructor) {
      const base = member.overwrites.reflection;
      return comment !== '' && base !== undefined && comment !== formsOf(base)[0].text;
    }
    const isEvent = member.parent.kind === Kind.Class && this.events.has(member.name);
    return !isEvent || (comment !== '' && !member.implementationOf);
  }

  bullets(members) {
    const bullet = (member, { code, text }) => {
      const speaksForItself = member.kind === Kind.Constructor;
      if (!text && !speaksForItself) this.undocumented.push(`${member.parent.name}.${member.name}`);
      return `- \`${code}\`${flag(text, `  \n  ${text}`)}`;
    };
    return members.flatMap((each) => formsOf(each).map((form) => bullet(each, form))).join('\n');
  }

  /** Links to the exports that an item's signatures name. */
  uses(item, code) {
    const words = new Set(code.join(' ').match(/\b[A-Z]\w+/g));
    const names = [...words].filter((word) => word !== item.name && this.homes.has(word)).sort();
    const link = (name) => {
      const home = this.homes.get(name);
      return `[${name}](${flag(home !== item.parent.name, `${home}.md`)}#${name.toLowerCase()})`;
    };
    return flag(names.length > 0, `See ${list(names, link)}.`);
  }
}

/**
 * Writes `folder/NAME.md` for each of `entryPoints`, a map from name to source file. Returns what
 * is wrong with the API: a missing doc comment, or a type that users meet and cannot import.
 */
async function writeReference(entryPoints, folder) {
  const app = await Application.bootstrap({
    entryPoints: [...entryPoints.values()],
    excludeInternal: true,
    excludePrivate: true,
    excludeProtected: false,
    excludeExternals: true,
    disableSources: true,
    skipErrorChecking: true,
    readme: 'none',
    sort: ['kind', 'source-order'],
    validation: { notExported: true, invalidLink: true, notDocumented: false },
    logLevel: 'Warn',
  });
  const project = await app.convert();
  if (project === undefined) throw new Error('typedoc could not read lib/');
  app.validate(project);
  for (const entry of project.children) if (entry.name === 'index') entry.name = 'nioloop';

  const reference = new Reference(project);
  for (const entry of project.children) {
    fs.writeFileSync(path.join(folder, `${entry.name}.md`), reference.page(entry));
  }
  const problems = reference.undocumented.map((name) => `${name} has no doc comment`);
  return app.logger.hasWarnings() ? [...problems, 'typedoc has warned, above'] : problems;
}

module.exports = { writeReference };
