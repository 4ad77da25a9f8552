// The run as text: a table and a line of CPU over time for each trial.
const { figure, layOut, percent } = require('../harness/table.js');
const { FAULTS } = require('./cases.js');

const BARS = '▁▂▃▄▅▆▇█';
const MAX_BARS = 60;

const count = (value) => value?.toLocaleString('en') ?? '-';

// Where samples must share a bar it shows the highest, so that a short spin stays visible.
function bars(samples, perBar) {
  return Array.from({ length: Math.ceil(samples.length / perBar) }, (_, i) => {
    const cpu = Math.max(...samples.slice(i * perBar, (i + 1) * perBar).map(({ cpu }) => cpu));
    return BARS[Math.round(Math.min(Math.max(cpu, 0), 1) * (BARS.length - 1))];
  }).join('');
}

function sparkline({ name, timeline }) {
  const perBar = Math.ceil(timeline.length / MAX_BARS);
  const before = timeline.filter(({ ms }) => ms <= 0);
  return [name, bars(before, perBar), '|', bars(timeline.slice(before.length), perBar)];
}

function row(result) {
  return [
    result.name,
    result.outcome,
    count(Math.round(result.after.wakeupsPerSecond)),
    percent(result.after.cpu),
    count(result.futileWakeups),
    count(result.rebuildAt),
    result.recoveryMs === null ? '-' : `${figure(result.recoveryMs)} ms`,
    count(result.connectionsLost),
    count(result.bytesLost),
  ];
}

function formatFault(fault, results) {
  const measured = results.filter((result) => result.fault === fault && result.outcome);
  const headings = [
    ['', '', 'wake-ups', '', 'futile', 'rebuild', 'time to', 'connections', 'bytes'],
    ['', '', 'a second', 'CPU', 'wake-ups', 'came at', 'recover', 'lost', 'lost'],
  ];
  return [
    `${fault}: ${FAULTS[fault]}`,
    ...layOut('llrrrrrrr', [...headings, ...measured.map(row)]),
    '',
    ...layOut('lrll', [['CPU, 0 to 100%', 'before', '|', 'after'], ...measured.map(sparkline)]),
    '',
  ];
}

function formatRun({ results, targets, passed }) {
  return [
    ...Object.keys(FAULTS).flatMap((fault) => formatFault(fault, results)),
    ...targets.map(({ target, met }) => `nioloop, ${target}: ${met ? 'met' : 'MISSED'}`),
    ...results.flatMap(({ fault, name, problems }) =>
      problems.map((problem) => `FAILED: ${fault}, ${name}: ${problem}`),
    ),
    ...(passed ? ['Both faults reproduced. nioloop survived both and lost nothing.'] : []),
  ].join('\n');
}

module.exports = { formatRun };
