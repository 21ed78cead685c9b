import { exponentialDelay, pause, TokenBucket } from '@elisym-fleet/shared/async';
import type { Proof, Standing } from './proof.ts';

/**
 * How often failed jobs may make the example run again. It costs the operator money, and anyone can make a job fail.
 */
const DOUBTS = { atOnce: 3, everySecs: 300 };
const RETRY = { firstMs: 15_000, longestMs: 3_600_000 };
const LOOK_MS = 1000;

/** A skill with an example is open as long as the example passes. Failed jobs only make the example run again. */
export class ByExample implements Proof {
  standing: Standing = { closedBecause: 'its example has yet to pass', proving: true };
  readonly #doubts = new TokenBucket(1 / DOUBTS.everySecs, DOUBTS.atOnce);
  #doubted = false;
  #dueAt = 0;
  #failures = 0;

  /** `isBlocked` is true while the skill cannot run for a reason that is known already. */
  constructor(
    private readonly run: () => Promise<string | undefined>,
    private readonly isBlocked: () => boolean,
    private readonly onChange: () => void,
    private readonly signal: AbortSignal,
  ) {
    void this.#keepProving();
  }

  succeeded(): void {
    this.#doubted = false;
  }

  async failed(): Promise<void> {
    this.#doubted = true;
  }

  async #keepProving(): Promise<void> {
    for (; !this.signal.aborted; await pause(LOOK_MS, this.signal)) {
      if (this.isBlocked()) continue;
      const isDue = this.standing.closedBecause ? Date.now() >= this.#dueAt : this.#doubted && this.#doubts.take();
      if (!isDue) continue;
      this.#doubted = false;
      const fault = await this.run();
      if (this.signal.aborted) return;
      this.#failures = fault ? this.#failures + 1 : 0;
      this.#dueAt = Date.now() + exponentialDelay(this.#failures, RETRY);
      this.standing = fault ? { closedBecause: `its example fails: ${fault}` } : {};
      this.onChange();
    }
  }
}
