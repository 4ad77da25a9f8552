// A panel of bars for each workload: its first peer's cost divided by each contender's.
const { ratio } = require('../harness/statistics.js');
const { times } = require('../harness/table.js');
const { MARGIN, MUTED, WIDTH, colourOf, element, isOurs, line, page, text } = require('./svg.js');

const COLUMNS = 2;
const PANEL_WIDTH = (WIDTH - 2 * MARGIN) / COLUMNS;
const LABEL_WIDTH = 120;
const BAR_WIDTH = 160;
const HEADING_HEIGHT = 40;
const ROW_HEIGHT = 19;

function barsOf({ results }) {
  const measured = results.filter((result) => result.cost > 0);
  const baseline = measured.find((result) => !isOurs(result.name));
  if (baseline === undefined || measured.length < 2) return undefined;
  return {
    baseline: baseline.name,
    bars: measured.map((result) => ({ ...result, ratio: ratio(result, baseline) })),
  };
}

function drawPanel({ name, title, baseline, bars }, x, y) {
  const left = x + LABEL_WIDTH;
  const top = y + HEADING_HEIGHT;
  const scale = BAR_WIDTH / Math.max(...bars.map((bar) => bar.ratio));
  const rows = bars.flatMap((bar, row) => {
    const rowTop = top + row * ROW_HEIGHT;
    const width = bar.ratio * scale;
    const fill = isOurs(bar.name) ? colourOf(bar.name) : '#afb8c1';
    const label = times(bar.ratio) + (bar.note ? ` (${bar.note})` : '');
    return [
      text(left - 8, rowTop + 11, bar.name, { 'text-anchor': 'end' }),
      element('rect', { x: left, y: rowTop, width, height: 14, fill }),
      text(left + Math.max(width, scale) + 6, rowTop + 11, label),
    ];
  });
  return [
    text(x, y + 12, `${name}, against ${baseline}`, { 'font-weight': 'bold' }),
    text(x, y + 28, title, { fill: MUTED, 'font-size': 11 }),
    ...rows,
    line(left + scale, top - 3, left + scale, top + bars.length * ROW_HEIGHT - 2, MUTED),
  ];
}

/** The SVG, or undefined when no workload has both a peer and something to compare with it. */
function drawRatios(workloads, machine) {
  const panels = workloads
    .map((workload) => ({ ...workload, ...barsOf(workload) }))
    .filter((panel) => panel.bars);
  if (panels.length === 0) return undefined;

  const body = [];
  let y = 76;
  for (let first = 0; first < panels.length; first += COLUMNS) {
    const row = panels.slice(first, first + COLUMNS);
    body.push(...row.flatMap((panel, i) => drawPanel(panel, MARGIN + i * PANEL_WIDTH, y)));
    y += HEADING_HEIGHT + ROW_HEIGHT * Math.max(...row.map(({ bars }) => bars.length)) + MARGIN;
  }
  return page('Work done for the same CPU time or memory (longer is better)', machine, y, body);
}

module.exports = { drawRatios };
