// Where a run's progress, text and JSON go.
const fs = require('node:fs');
const { STDOUT } = require('./flags.js');

/** A terminal gets one line that is rewritten. A log gets a line a step. */
function showProgress(line) {
  if (process.stderr.isTTY) process.stderr.write(`\x1b[K${line}\r`);
  else if (line) console.error(line);
}

/** `json` is the value of `--json`. When it is standard output, the text makes way. */
function openOutput(json) {
  const format = (run) => JSON.stringify(run, null, 2);
  if (json === STDOUT) {
    return { print: console.error, checkpoint() {}, finish: (run) => console.log(format(run)) };
  }
  // A checkpoint lets an interrupted run keep what it has.
  const save = (run) => json && fs.writeFileSync(json, `${format(run)}\n`);
  return { print: console.log, checkpoint: save, finish: save };
}

module.exports = { openOutput, showProgress };
