import { exponentialDelay, pause, TokenBucket } from '@elisym-fleet/shared/async';
import type { HealthStatus, SkillHealth } from './skill-health.ts';

/**
 * How often failed jobs may make the example run again. It costs the operator money, and anyone can make a job fail.
 */
const RECHECKS = { atOnce: 3, everySecs: 300 };
const RETRY = { firstMs: 15_000, longestMs: 3_600_000 };
const POLL_MS = 1000;

/** A skill with an example is open as long as the example passes. Failed jobs only make the example run again. */
export class ExampleHealth implements SkillHealth {
  status: HealthStatus = { closedBecause: 'its example has yet to pass', proving: true };
  readonly #rechecks = new TokenBucket(1 / RECHECKS.everySecs, RECHECKS.atOnce);
  #jobFailed = false;
  #dueAt = 0;
  #failures = 0;

  /** `isBlocked` is true while the skill cannot run for a reason that is known already. */
  constructor(
    private readonly run: () => Promise<string | undefined>,
    private readonly isBlocked: () => boolean,
    private readonly onChange: () => void,
    private readonly signal: AbortSignal,
  ) {
    void this.#keepChecking();
  }

  succeeded(): void {
    this.#jobFailed = false;
  }

  async failed(): Promise<void> {
    this.#jobFailed = true;
  }

  async #keepChecking(): Promise<void> {
    for (; !this.signal.aborted; await pause(POLL_MS, this.signal)) {
      if (this.isBlocked()) continue;
      const isDue = this.status.closedBecause
        ? performance.now() >= this.#dueAt
        : this.#jobFailed && this.#rechecks.take();
      if (!isDue) continue;
      this.#jobFailed = false;
      const fault = await this.run();
      if (this.signal.aborted) return;
      this.#failures = fault ? this.#failures + 1 : 0;
      this.#dueAt = performance.now() + exponentialDelay(this.#failures, RETRY);
      this.status = fault ? { closedBecause: `its example fails: ${fault}` } : {};
      this.onChange();
    }
  }
}
