// The run as an SVG: a strip of CPU over time for each trial.
const { MARGIN, MUTED, colourOf, element, line, page, text } = require('../chart/svg.js');
const { figure, percent } = require('../harness/table.js');
const { FAULTS } = require('./cases.js');

const PLOT = { left: 200, right: 640 };
const STRIP_HEIGHT = 36;
const ROW_HEIGHT = 50;
const SPINNING = '#cf222e';

const small = (anchor) => ({ 'text-anchor': anchor, 'font-size': 10, fill: MUTED });

function caption({ outcome, after, rebuildAt, recoveryMs }) {
  const rate = Math.round(after.wakeupsPerSecond).toLocaleString('en');
  if (outcome === 'spins') return `${rate} wake-ups a second`;
  if (outcome === 'unaffected') return 'no futile wake-up';
  return `rebuilt at ${rebuildAt}, back in ${figure(recoveryMs)} ms`;
}

function drawStrip(result, top, xOf) {
  const { name, outcome, after, timeline } = result;
  const bottom = top + STRIP_HEIGHT;
  const colour = outcome === 'spins' ? SPINNING : colourOf('nioloop');
  // A sample is the mean of the time before it, so it is drawn as a step.
  const steps = timeline.map(({ ms, cpu }) => {
    return `V${(bottom - STRIP_HEIGHT * Math.min(cpu, 1)).toFixed(1)}H${xOf(ms).toFixed(1)}`;
  });
  const d = `M${PLOT.left},${bottom}${steps.join('')}V${bottom}`;
  const width = PLOT.right - PLOT.left;
  return [
    text(MARGIN, top + 22, name),
    text(PLOT.left - 5, top + 7, '100%', small('end')),
    text(PLOT.left - 5, bottom, '0', small('end')),
    element('rect', { x: PLOT.left, y: top, width, height: STRIP_HEIGHT, fill: '#f6f8fa' }),
    element('path', { d, fill: colour, 'fill-opacity': 0.25, stroke: colour, 'stroke-width': 1.5 }),
    line(xOf(0), top - 2, xOf(0), bottom + 2, MUTED),
    text(PLOT.right + 16, top + 14, `${outcome}: ${percent(after.cpu)} CPU`, { fill: colour }),
    text(PLOT.right + 16, top + 30, caption(result), { fill: MUTED }),
  ];
}

function drawRun({ results, machine, settings }) {
  const measured = results.filter((result) => result.outcome);
  const first = (-settings.seconds * 1000) / 3;
  const last = Math.max(settings.seconds * 1000, ...measured.map((r) => r.timeline.at(-1).ms));
  const xOf = (ms) =>
    PLOT.left + (PLOT.right - PLOT.left) * Math.max(0, (ms - first) / (last - first));

  const body = [];
  let y = 86;
  for (const [fault, story] of Object.entries(FAULTS)) {
    body.push(text(MARGIN, y, `${fault}: ${story}`, { 'font-weight': 'bold' }));
    y += 14;
    for (const result of measured.filter((result) => result.fault === fault)) {
      body.push(...drawStrip(result, y, xOf));
      y += ROW_HEIGHT;
    }
    for (const ms of [first, 0, last]) {
      body.push(text(xOf(ms), y, ms ? `${(ms / 1000).toFixed(1)} s` : 'fault', small('middle')));
    }
    y += 32;
  }
  const connections = settings.connections.toLocaleString('en');
  return page(`CPU of an echo server with ${connections} connections`, machine, y - 12, body);
}

module.exports = { drawRun };
