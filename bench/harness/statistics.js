// From samples to figures, and from figures to verdicts. Less is better in everything compared.
const METRICS = ['cost', 'p50', 'p99', 'rate', 'loss'];

function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2;
}

/** The median of each metric, and `spread`: the range of the costs over their median. */
function summarise(samples) {
  const summary = {};
  for (const metric of METRICS) {
    const values = samples.map((sample) => sample[metric]);
    if (values.every(Number.isFinite)) summary[metric] = median(values);
  }
  const costs = samples.map((sample) => sample.cost);
  if (costs.length > 1) summary.spread = (Math.max(...costs) - Math.min(...costs)) / summary.cost;
  return summary;
}

/** The peer's figure over ours, so that more than 1 is a win. Undefined unless both exist. */
function ratio(ours, peer, metric = 'cost') {
  return ours?.[metric] > 0 && peer?.[metric] > 0 ? peer[metric] / ours[metric] : undefined;
}

/** Adds `ratio` and `verdict` to a target: `{ ours = 'nioloop', peer, atLeast, metric = 'cost' }`. */
function judge({ ours = 'nioloop', peer, atLeast, metric = 'cost' }, results) {
  const named = (name) => results.find((result) => result.name === name);
  const measured = ratio(named(ours), named(peer), metric);
  const outcome = measured >= atLeast ? 'met' : 'missed';
  const verdict = measured === undefined ? 'not measured' : outcome;
  return { ours, peer, metric, atLeast, ratio: measured, verdict };
}

module.exports = { judge, median, ratio, summarise };
