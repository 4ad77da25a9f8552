// The run as text.
const { ratio } = require('./statistics.js');

/** Three significant digits, or every digit before the point. */
function figure(value) {
  if (value === undefined) return '';
  return Math.abs(value) >= 99.95 ? Math.round(value).toLocaleString('en') : value.toPrecision(3);
}

const percent = (value) => (Number.isFinite(value) ? `${(value * 100).toFixed(1)}%` : '');

/** Rounded down, so that a near miss never reads as its target. */
function times(value) {
  return value === undefined ? '' : `${(Math.floor(value * 100 + 1e-9) / 100).toFixed(2)}×`;
}

/** Lines of a table. `alignment` has an "l" or "r" for each column; empty ones are left out. */
function layOut(alignment, rows) {
  const columns = [...alignment].flatMap((side, column) => {
    const cells = rows.map((row) => row[column]);
    if (!cells.slice(1).some(Boolean)) return [];
    const width = Math.max(...cells.map((cell) => cell.length));
    return [cells.map((cell) => (side === 'l' ? cell.padEnd(width) : cell.padStart(width)))];
  });
  return rows.map((_, row) => `  ${columns.map((cells) => cells[row]).join('  ')}`.trimEnd());
}

function remarks({ note, skipped, failed, loss, details }) {
  return [
    note,
    skipped && `skipped: ${skipped}`,
    failed && `FAILED: ${failed}`,
    loss > 0 && `${percent(loss)} lost`,
    details?.ioUring === false && 'without io_uring',
  ].filter(Boolean);
}

function formatWorkload({ name, title, unit, results }) {
  const [first] = results;
  const heading = ['', 'cost', 'spread', 'p50 µs', 'p99 µs', 'per second', `÷ ${first.name}`, ''];
  const rows = results.map((result) => [
    result.name,
    figure(result.cost),
    percent(result.spread),
    figure(result.p50),
    figure(result.p99),
    figure(result.rate),
    result === first ? '' : times(ratio(first, result)),
    remarks(result).join('; '),
  ]);
  return [`${name}: ${title} (${unit})`, ...layOut('lrrrrrrl', [heading, ...rows])].join('\n');
}

function formatTargets(workloads) {
  const targets = workloads.flatMap(({ name, targets }) => targets.map((t) => ({ ...t, name })));
  const count = (verdict) => targets.filter((target) => target.verdict === verdict).length;
  const rows = targets
    .filter((target) => target.ratio !== undefined)
    .map((target) => [
      target.metric === 'cost' ? target.name : `${target.name}, ${target.metric}`,
      target.ours,
      target.peer,
      times(target.ratio),
      times(target.atLeast),
      target.verdict === 'met' ? 'met' : 'MISSED',
    ]);
  const totals = ['met', 'missed', 'not measured'].map((verdict) => `${count(verdict)} ${verdict}`);
  const heading = ['workload', 'ours', 'peer', 'peer ÷ ours', 'target', ''];
  const table = rows.length > 0 ? layOut('lllrrl', [heading, ...rows]) : [];
  return [`Targets: ${totals.join(', ')}`, ...table].join('\n');
}

function formatHeader({ machine, settings }) {
  const { cpuCount, cpu, kernel, node, cores } = machine;
  const pinning = cores
    ? `server on core ${cores.server}, generator on core ${cores.generator}`
    : 'NOT PINNED, which needs Linux, taskset and two cores';
  const extras = [...settings.wrap, ...settings.nodeFlags].join(' ');
  return [
    `${cpuCount} × ${cpu}, ${kernel}, Node ${node}`,
    `Median of ${settings.rounds} × ${settings.seconds} s; ${pinning}`,
    ...(extras ? [`Figures include the effect of: ${extras}`] : []),
  ].join('\n');
}

module.exports = { figure, formatHeader, formatTargets, formatWorkload, layOut, percent, times };
