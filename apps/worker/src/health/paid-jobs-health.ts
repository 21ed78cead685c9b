import { exponentialDelay } from '@elisym-fleet/shared/async';
import { type Db, latestOutcomes } from '@elisym-fleet/shared/ledger';
import type { HealthStatus, SkillHealth } from './skill-health.ts';

/** Failed jobs in a row that close the skill. One more job may be invoiced before ingest learns of it. */
const IN_A_ROW = 4;
const CLOSED = { firstMs: 60_000, longestMs: 1_800_000 };

/**
 * A skill with no example is closed for a while when its paid jobs keep failing. The failures must come from two
 * customers or more, since one customer's input may be the cause.
 */
export class PaidJobsHealth implements SkillHealth {
  readonly #since = new Date();
  #closedUntil = 0;
  /** The same moment as a date, for the operator. */
  #reopensAt = new Date();
  #closings = 0;

  constructor(
    private readonly db: Db,
    private readonly skill: string,
    private readonly onChange: () => void,
  ) {}

  get status(): HealthStatus {
    if (performance.now() >= this.#closedUntil) return {};
    const until = this.#reopensAt.toISOString().slice(11, 19);
    return {
      closedBecause: `its last ${IN_A_ROW} paid jobs failed, and it has no example; it is tried again at ${until} UTC`,
      failing: true,
    };
  }

  succeeded(): void {
    this.#closings = 0;
  }

  async failed(forGood: boolean): Promise<void> {
    if (!forGood || performance.now() < this.#closedUntil) return;
    // Reads more jobs than are needed, so that many failures of one customer do not hide those of the others.
    const latest = await latestOutcomes(this.db, this.skill, this.#since, 10 * IN_A_ROW);
    const lastSuccess = latest.findIndex(({ ran }) => ran);
    const failures = lastSuccess < 0 ? latest : latest.slice(0, lastSuccess);
    if (
      failures.length < IN_A_ROW ||
      new Set(failures.map(({ customer }) => customer)).size < 2 ||
      performance.now() < this.#closedUntil
    )
      return;
    const closedMs = exponentialDelay(++this.#closings, CLOSED);
    this.#closedUntil = performance.now() + closedMs;
    this.#reopensAt = new Date(Date.now() + closedMs);
    this.onChange();
  }
}
