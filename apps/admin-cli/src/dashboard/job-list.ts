import { type Db, type JobRow, jobsAround, type Section } from '@elisym-fleet/shared/ledger';

export interface JobListPage {
  rows: JobRow[];
  selected: string | undefined;
  /** The selection stays on the newest job as new ones arrive. */
  following: boolean;
  moreAbove: boolean;
  moreBelow: boolean;
}

/** A list of any length with one job selected. It holds only the rows near the selection. */
export class JobList {
  #rows: JobRow[] = [];
  #place: 'top' | 'bottom' | { id: string } = 'top';
  /** The selection's row on the page. */
  #line = 0;
  #showsTop = true;
  #height = 1;
  /** Moves beyond the loaded rows, which are applied after the next load. */
  #pendingSteps = 0;

  /** `source` is the sections of the ledger to page through, or a function that returns all the rows at once. */
  constructor(private readonly source: Section[] | ((db: Db) => Promise<JobRow[]>)) {}

  get #index(): number {
    const place = this.#place;
    if (place === 'bottom') return this.#rows.length - 1;
    return place === 'top' ? 0 : this.#rows.findIndex(({ id }) => id === place.id);
  }

  get selected(): JobRow | undefined {
    return this.#rows[this.#index];
  }

  /** By `steps` rows, or to an end if they are infinite. Going up from the first row follows the newest again. */
  move(steps: number): void {
    const from = this.#index;
    if (steps === -Infinity || (steps < 0 && from === 0 && this.#showsTop)) {
      [this.#place, this.#line, this.#pendingSteps, this.#showsTop] = ['top', 0, 0, true];
    } else if (steps === Infinity) {
      [this.#place, this.#line, this.#pendingSteps, this.#showsTop] = ['bottom', this.#height - 1, 0, false];
    } else {
      const wanted = from + steps + this.#pendingSteps;
      const to = Math.max(0, Math.min(wanted, this.#rows.length - 1));
      const job = this.#rows[to];
      if (!job) return;
      this.#place = { id: job.id };
      this.#pendingSteps = wanted - to;
      this.#line = Math.max(0, Math.min(this.#line + to - from, this.#height - 1));
    }
  }

  /** True if it should be called again at once, because the selection has moved on. */
  async load(db: Db): Promise<boolean> {
    const place = this.#place;
    // A page and a row beyond it either way, so that `page` knows whether there are more.
    const rows = await (Array.isArray(this.source)
      ? jobsAround(db, this.source, place, this.#height + 2)
      : this.source(db));
    if (place !== this.#place) return true;
    this.#rows = rows;
    if (this.#index < 0) this.move(-Infinity);
    if (place !== 'bottom' && this.#pendingSteps === 0) return false;
    const from = this.#index;
    this.move(0);
    if (this.#index === from) this.#pendingSteps = 0;
    return true;
  }

  page(height: number): JobListPage {
    this.#height = Math.max(1, height);
    const index = Math.max(0, this.#index);
    // New jobs push the selection down the page, and once it is at the bottom they gather out of sight above.
    const line = Math.min(this.#showsTop ? index : this.#line, this.#height - 1);
    const start = Math.max(0, Math.min(index - line, this.#rows.length - height));
    this.#line = index - start;
    this.#showsTop = start === 0;
    return {
      rows: this.#rows.slice(start, start + height),
      selected: this.selected?.id,
      following: this.#place === 'top',
      moreAbove: start > 0,
      moreBelow: start + height < this.#rows.length,
    };
  }
}
