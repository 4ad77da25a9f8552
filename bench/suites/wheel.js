const { nodeProgram } = require('../harness/contenders.js');
const { reportedFigure } = require('../harness/methods.js');

const contenders = (program, ...args) =>
  ['nioloop', 'setTimeout'].map((name) => nodeProgram(name, `timers/${program}.js`, name, ...args));

const replacing = (name, delays, atLeast) => ({
  name: `wheel-${name}`,
  title: `replace the oldest of a million timeouts, ${delays}`,
  method: reportedFigure('ns of CPU per timeout'),
  contenders: contenders('replace', name),
  targets: [{ peer: 'setTimeout', atLeast }],
});

module.exports = [
  replacing('one', 'one delay', 3),
  replacing('mixed', '1 to 11 minutes', 10),
  {
    name: 'wheel-memory',
    title: 'a million timeouts of ten days',
    method: reportedFigure('bytes of heap per timeout'),
    contenders: contenders('waiting', 'memory'),
  },
  {
    name: 'wheel-idle',
    title: 'a million timeouts of ten days, while they wait',
    method: reportedFigure('% of one core'),
    contenders: contenders('waiting', 'cpu'),
  },
];
