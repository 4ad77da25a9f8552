/** A mistake on the command line. It is shown without a stack. */
class UsageError extends Error {}

/** Something that a measurement needs is not installed. The message says how to get it. */
class Unavailable extends Error {}

/** Calls `main` with the command line. A UsageError is printed with `hint`, and exits with 2. */
async function runCommand(main, hint) {
  try {
    await main(process.argv.slice(2));
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    console.error(`bench: ${error.message}\n${hint}`);
    process.exitCode = 2;
  }
}

module.exports = { Unavailable, UsageError, runCommand };
