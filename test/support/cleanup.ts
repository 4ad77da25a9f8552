const cleanups: (() => unknown)[] = [];

/** Runs `cleanup` when the current test ends, the latest first. */
export function onCleanup(cleanup: () => unknown) {
  cleanups.push(cleanup);
}

export async function runCleanups() {
  while (cleanups.length > 0) await cleanups.pop()!();
}
