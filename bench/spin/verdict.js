// Judges a trial. Counts decide whether it passed; times are only set against their targets.
const MAX_RECOVERY_MS = 50;
const MAX_CPU = 0.02;

function outcomeProblem({ expected, outcome, rebuilds, rebuildAt }, threshold) {
  if (expected === 'spins') return outcome !== expected && 'the fault did not reproduce';
  if (outcome === 'spins') return 'it did not recover';
  if (expected === 'unaffected') {
    return (outcome !== expected || rebuilds > 0) && 'the fault reached the selector';
  }
  if (outcome !== expected) return 'the fault did not reproduce';
  if (rebuilds !== 1) return `it rebuilt ${rebuilds} times`;
  return rebuildAt !== threshold && `it rebuilt at ${rebuildAt}, not at ${threshold}`;
}

/** What went wrong, in words. Any of it fails the run. */
function problemsOf(result, threshold) {
  const { connectionsLost, bytesLost } = result;
  return [
    outcomeProblem(result, threshold),
    connectionsLost + bytesLost > 0 && `it lost ${connectionsLost} connections, ${bytesLost} bytes`,
  ].filter(Boolean);
}

/** The targets for time, each with whether every guarded nioloop met it. */
function targetsOf(results) {
  const guarded = results.filter(({ expected }) => expected !== 'spins');
  const recovering = guarded.filter(({ expected }) => expected === 'recovers');
  return [
    {
      target: `recovery in under ${MAX_RECOVERY_MS} ms`,
      met: recovering.every(({ recoveryMs }) => (recoveryMs ?? Infinity) < MAX_RECOVERY_MS),
    },
    {
      target: `CPU under ${MAX_CPU * 100}% afterwards`,
      met: guarded.every(({ after }) => after?.cpu < MAX_CPU),
    },
  ];
}

module.exports = { problemsOf, targetsOf };
