// What the charts share: SVG elements, the page, and a colour for each contender.
const WIDTH = 880;
const MARGIN = 24;
const MUTED = '#57606a';
const RULE = '#d0d7de';

const OUR_COLOURS = ['#0b62c4', '#5ba3ec'];
const PEER_COLOURS = { 'node:net': '#3c8a3f', libuv: '#c9651a', netty: '#8250df', bun: '#bf3989' };

const isOurs = (name) => name.startsWith('nioloop');

function colourOf(name) {
  if (isOurs(name)) return OUR_COLOURS[name === 'nioloop' ? 0 : 1];
  return PEER_COLOURS[name] ?? MUTED;
}

function escapeXml(value) {
  return String(value).replace(/[<>&"]/g, (character) => `&#${character.charCodeAt(0)};`);
}

function element(tag, attributes, content = '') {
  const pairs = Object.entries(attributes).map(([name, value]) => {
    return ` ${name}="${escapeXml(typeof value === 'number' ? +value.toFixed(1) : value)}"`;
  });
  return `<${tag}${pairs.join('')}>${content}</${tag}>`;
}

function text(x, y, words, attributes = {}) {
  return element('text', { x, y, ...attributes }, escapeXml(words));
}

function line(x1, y1, x2, y2, stroke = RULE) {
  return element('line', { x1, y1, x2, y2, stroke });
}

/** A whole document. Its background is opaque, so that it reads on a dark page too. */
function page(title, { cpuCount, cpu, kernel, node }, height, body) {
  const parts = [
    element('title', {}, escapeXml(title)),
    element('rect', { width: WIDTH, height, fill: '#fff' }),
    text(MARGIN, 32, title, { 'font-size': 16, 'font-weight': 'bold' }),
    text(MARGIN, 52, `${cpuCount} × ${cpu}, ${kernel}, Node ${node}`, { fill: MUTED }),
    ...body,
  ];
  const attributes = {
    xmlns: 'http://www.w3.org/2000/svg',
    width: WIDTH,
    height,
    viewBox: `0 0 ${WIDTH} ${height}`,
    role: 'img',
    fill: '#1f2328',
    'font-family': 'Helvetica, Arial, sans-serif',
    'font-size': 12,
  };
  return `${element('svg', attributes, `\n${parts.join('\n')}\n`)}\n`;
}

module.exports = { MARGIN, MUTED, WIDTH, colourOf, element, isOurs, line, page, text };
