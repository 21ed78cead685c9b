/** How much the latest run counts in the mean. */
const SMOOTHING = 0.1;

interface Stopwatch {
  /** Counts the run, and returns how long it took. */
  finish(): number;
  cancel(): void;
}

/** How long a job takes on this worker, from which ingest judges the backlog. */
export class JobTimer {
  #meanMs = 0;
  readonly #running = new Set<{ since: number }>();

  /** The mean time of a job. Running jobs count too, or a model that hangs would never raise it. */
  get runMs(): number {
    const now = performance.now();
    const elapsed = [...this.#running].reduce((sum, run) => sum + now - run.since, 0);
    return Math.max(this.#meanMs, elapsed / Math.max(1, this.#running.size));
  }

  start(): Stopwatch {
    const run = { since: performance.now() };
    this.#running.add(run);
    return {
      finish: () => {
        const ms = performance.now() - run.since;
        this.#running.delete(run);
        this.#meanMs = this.#meanMs === 0 ? ms : this.#meanMs + SMOOTHING * (ms - this.#meanMs);
        return ms;
      },
      cancel: () => void this.#running.delete(run),
    };
  }
}
