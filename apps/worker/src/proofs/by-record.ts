import { exponentialDelay } from '@elisym-fleet/shared/async';
import { type Db, latestOutcomes } from '@elisym-fleet/shared/ledger';
import type { Proof, Standing } from './proof.ts';

/** One more may be invoiced before ingest hears of the last. */
const IN_A_ROW = 4;
const CLOSED = { firstMs: 60_000, longestMs: 1_800_000 };

/** A skill with no example is judged by its paid jobs. One customer's failures may be that customer's doing. */
export class ByRecord implements Proof {
  readonly #since = new Date();
  #closedUntil = 0;
  #closings = 0;

  constructor(
    private readonly db: Db,
    private readonly skill: string,
    private readonly onChange: () => void,
  ) {}

  get standing(): Standing {
    if (Date.now() >= this.#closedUntil) return {};
    const until = new Date(this.#closedUntil).toISOString().slice(11, 19);
    return {
      closedBecause: `its last ${IN_A_ROW} paid jobs failed, and it has no example; it is tried again at ${until} UTC`,
      failing: true,
    };
  }

  succeeded(): void {
    this.#closings = 0;
  }

  async failed(forGood: boolean): Promise<void> {
    if (!forGood || Date.now() < this.#closedUntil) return;
    // More than a row's worth, so that one eager customer among several does not hide the others.
    const latest = await latestOutcomes(this.db, this.skill, this.#since, 10 * IN_A_ROW);
    const lastSuccess = latest.findIndex(({ ran }) => ran);
    const row = lastSuccess < 0 ? latest : latest.slice(0, lastSuccess);
    if (
      row.length < IN_A_ROW ||
      new Set(row.map(({ customer }) => customer)).size < 2 ||
      Date.now() < this.#closedUntil
    )
      return;
    this.#closedUntil = Date.now() + exponentialDelay(++this.#closings, CLOSED);
    this.onChange();
  }
}
