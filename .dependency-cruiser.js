// A directory of lib/ may import only those after it. docs/architecture.md says what each holds.
const ORDER = [
  ...['testing', 'concurrent', 'stream', 'tls', 'transport', 'group', 'thread'],
  ...['channel', 'codec', 'handler', 'pool', 'pipeline', 'timer'],
  ...['loop', 'selector', 'native', 'buffer', 'util'],
];
const inside = (directories) => `^lib/(${directories.join('|')})/`;

const rules = [
  { name: 'no-cycle', from: {}, to: { circular: true } },
  { name: 'no-unlisted-directory', from: {}, to: { path: '^lib/.+/', pathNot: inside(ORDER) } },
  { name: 'no-import-of-the-entry-point', from: {}, to: { path: '^lib/index' } },
  { name: 'no-unresolved-import', from: {}, to: { couldNotResolve: true } },
  ...ORDER.slice(1).map((directory, index) => ({
    name: `${directory}-imports-downwards`,
    from: { path: inside([directory]) },
    to: { path: inside(ORDER.slice(0, index + 1)) },
  })),
  {
    name: 'pipelines-know-no-sockets',
    from: { path: inside(['pipeline', 'channel', 'codec', 'testing']) },
    to: { path: inside(['transport', 'selector', 'native']) },
  },
];

module.exports = {
  forbidden: rules.map((rule) => ({ ...rule, severity: 'error' })),
  options: { tsPreCompilationDeps: true, doNotFollow: { path: 'node_modules' } },
};
