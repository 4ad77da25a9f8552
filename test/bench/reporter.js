// A contender that reports its argument as its cost, or fails if that is not a number.
const { report } = require('../../bench/harness/child.js');

const cost = Number(process.argv[2]);
if (Number.isNaN(cost)) process.exit(3);
report({ cost });
