// What the handlers and the pools' threads compute.

/** A fixed amount of arithmetic, so that a thread that has to share its core takes longer. */
function churn(steps) {
  let state = 1;
  for (let i = 0; i < steps; i++) {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
  }
  return state;
}

/** The steps of `churn` that take `milliseconds` on this machine. */
function stepsFor(milliseconds) {
  const steps = 1_000_000;
  const times = Array.from({ length: 20 }, () => {
    const start = performance.now();
    churn(steps);
    return performance.now() - start;
  });
  return Math.round((steps * milliseconds) / Math.min(...times));
}

/** The trivial task. It takes one object, which is all that Piscina can pass. */
const add = ({ a, b }) => a + b;

module.exports = { add, churn, stepsFor };
