// Prints each claim with its evidence. One that is false makes the exit code 1.
const KIB = 1024;
const MIB = KIB * KIB;

const count = (number) => number.toLocaleString('en-US');
const size = (bytes) =>
  Math.abs(bytes) < MIB ? `${(bytes / KIB).toFixed(1)} KiB` : `${(bytes / MIB).toFixed(1)} MiB`;

function claim(holds, text) {
  console.log(`  ${holds ? 'ok    ' : 'FAILED'} ${text}`);
  if (!holds) process.exitCode = 1;
}

/** For what has held, since it would have thrown or hung otherwise. */
const report = (text) => claim(true, text);

function claimAtMost(what, bytes, limit) {
  claim(bytes <= limit, `${what}: ${size(bytes)} (limit ${size(limit)})`);
}

module.exports = { KIB, MIB, claim, claimAtMost, count, report, size };
