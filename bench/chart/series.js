// A line for each contender: its cost across the workloads of one suite, on a logarithmic x axis.
const { MARGIN, MUTED, WIDTH, colourOf, element, line, page, text } = require('./svg.js');

const PLOT = { left: 64, right: WIDTH - 170, top: 84, bottom: 384 };
const HEIGHT = 440;

// A round step that divides 0..max into six parts at most.
function gridStep(max) {
  const power = 10 ** Math.floor(Math.log10(max / 6));
  return [1, 2, 5, 10].map((digit) => digit * power).find((step) => step * 6 >= max);
}

function drawLine(name, points, index) {
  const colour = colourOf(name);
  const path = points.map(({ x, y }) => `${x.toFixed(1)},${y.toFixed(1)}`).join(' ');
  const legend = { x: PLOT.right + MARGIN, y: PLOT.top + index * 20 };
  return [
    element('polyline', { points: path, fill: 'none', stroke: colour, 'stroke-width': 2 }),
    ...points.map(({ x, y }) => element('circle', { cx: x, cy: y, r: 3.5, fill: colour })),
    element('circle', { cx: legend.x, cy: legend.y, r: 4.5, fill: colour }),
    text(legend.x + 12, legend.y + 4, name),
  ];
}

/** The SVG, or undefined when fewer than two points of the axis were measured. */
function drawSeries(workloads, machine) {
  const points = workloads.flatMap(({ series, results }) =>
    results.filter(({ cost }) => cost > 0).map(({ name, cost }) => ({ name, cost, at: series.x })),
  );
  const places = [...new Set(points.map((point) => point.at))];
  if (places.length < 2) return undefined;

  const [least, most] = [Math.min(...places), Math.max(...places)];
  const highest = Math.max(...points.map((point) => point.cost));
  const step = gridStep(highest);
  const steps = Math.ceil(highest / step);
  const xOf = (at) =>
    PLOT.left + ((PLOT.right - PLOT.left) * Math.log(at / least)) / Math.log(most / least);
  const yOf = (cost) => PLOT.bottom - ((PLOT.bottom - PLOT.top) * cost) / (steps * step);
  const label = (x, y, words, anchor) =>
    text(x, y, words.toLocaleString('en'), { 'text-anchor': anchor, fill: MUTED });

  const [{ unit, series }] = workloads;
  const grid = Array.from({ length: steps + 1 }, (_, i) => i * step).flatMap((cost) => [
    line(PLOT.left, yOf(cost), PLOT.right, yOf(cost)),
    label(PLOT.left - 10, yOf(cost) + 4, cost, 'end'),
  ]);
  const lines = [...new Set(points.map((point) => point.name))].flatMap((name, index) => {
    const own = points.filter((point) => point.name === name);
    const placed = own.map(({ at, cost }) => ({ x: xOf(at), y: yOf(cost) }));
    return drawLine(name, placed, index);
  });
  return page(`${unit}, by ${series.axis} (lower is better)`, machine, HEIGHT, [
    ...grid,
    ...places.map((at) => label(xOf(at), PLOT.bottom + 20, at, 'middle')),
    label((PLOT.left + PLOT.right) / 2, PLOT.bottom + 40, series.axis, 'middle'),
    ...lines,
  ]);
}

module.exports = { drawSeries };
