// Measures one workload. Contenders take turns within each round, so that a slow spell of the
// machine falls on all of them. One that is absent or fails does not stop the others.
const { Unavailable } = require('./errors.js');
const { judge, summarise } = require('./statistics.js');

class Entrant {
  #contender;
  #session;
  #samples = [];
  #problem;

  constructor(contender) {
    this.#contender = contender;
  }

  get name() {
    return this.#contender.name;
  }

  get isRunning() {
    return this.#problem === undefined;
  }

  open(method, options) {
    return this.#attempt(async () => {
      method.prepare?.();
      const argv = this.#contender.command(options);
      const warmup = options.warmup * (this.#contender.warmupFactor ?? 1);
      this.#session = await method.open({ argv, warmup, options });
    });
  }

  sample() {
    return this.#attempt(async () => {
      const sample = await this.#session.sample();
      if (!Number.isFinite(sample.cost)) throw new Error(`no cost in ${JSON.stringify(sample)}`);
      this.#samples.push(sample);
    });
  }

  close() {
    return this.#attempt(() => this.#session?.close?.());
  }

  result() {
    const { name, note } = this.#contender;
    if (this.#problem) return { name, ...this.#problem };
    const samples = this.#samples;
    return { name, note, ...summarise(samples), details: this.#session.details, samples };
  }

  async #attempt(step) {
    try {
      await step();
    } catch (error) {
      this.#problem ??= { [error instanceof Unavailable ? 'skipped' : 'failed']: error.message };
    }
  }
}

/** Resolves with the workload's entry in the JSON. `onProgress` gets a line before each step. */
async function measure(workload, options, onProgress) {
  const { name, suite, title, method, series, targets = [] } = workload;
  const entrants = workload.contenders.map((contender) => new Entrant(contender));
  for (const entrant of entrants) {
    onProgress(`starting ${entrant.name}`);
    await entrant.open(method, options);
  }
  for (let round = 1; round <= options.rounds; round++) {
    for (const entrant of entrants.filter(({ isRunning }) => isRunning)) {
      onProgress(`round ${round} of ${options.rounds}, ${entrant.name}`);
      await entrant.sample();
    }
  }
  for (const entrant of entrants) await entrant.close();

  const results = entrants.map((entrant) => entrant.result());
  const verdicts = targets.map((target) => judge(target, results));
  const { unit, settings } = method;
  return { name, suite, title, unit, settings, series, results, targets: verdicts };
}

module.exports = { measure };
