import { describeError, type Logger } from '@elisym-fleet/shared/log';
import { perAsset } from '@elisym-fleet/shared/protocol';
import { WrongNetwork } from '@elisym-fleet/shared/solana';
import { LATE_SECS, SILENT_SECS, type WatcherReport } from './leadership.ts';
import type { Scanner } from './scan/scanner.ts';

/** A node that has failed for this long counts as down, which stops the sale of priced skills. */
const DOWN_MS = 30_000;

/**
 * What this watcher reports about the chain. A standby copies the leader's report, so a change of leader by itself
 * neither opens a skill nor closes one.
 */
export class ChainStatus {
  problem: string | undefined;
  holes = 0;
  #seen: Pick<WatcherReport, 'fee' | 'balances' | 'unopened' | 'slot'> = {};
  /** When a scan was last up to date, as a `performance.now()`. */
  #upToDateAt: number | undefined;
  readonly #startedAt = performance.now();

  constructor(private readonly log: Logger) {}

  /** Records the outcome of this watcher's own scan. */
  recordScan({ snapshot, upToDateAt }: Pick<Scanner, 'snapshot' | 'upToDateAt'>): void {
    if (!snapshot) return;
    this.#seen = {
      fee: snapshot.fee,
      slot: snapshot.slot,
      unopened: snapshot.unopened,
      balances: perAsset((asset) => String(snapshot.balances[asset])),
    };
    if (!snapshot.problem) this.#upToDateAt = upToDateAt;
    this.#setProblem(snapshot.problem);
  }

  recordFailure(error: unknown): void {
    if (error instanceof WrongNetwork) this.#setProblem(error.message);
    else if (performance.now() - (this.#upToDateAt ?? this.#startedAt) > DOWN_MS)
      this.#setProblem(`payments cannot be seen: ${describeError(error)}`);
  }

  /** Takes over the leader's report. */
  follow({ fee, balances, unopened, slot, problem, holes, scanLagSecs }: WatcherReport): void {
    this.#seen = { fee, balances, unopened, slot };
    this.problem = problem;
    this.holes = holes;
    if (scanLagSecs === undefined) return;
    const told = performance.now() - scanLagSecs * 1000;
    // A report is a few seconds old when it is read, so it understates the lag. In an outage each change of leader would
    // shorten the lag by that much again, so a late report is taken to be as old as a report can be.
    this.#upToDateAt =
      scanLagSecs < LATE_SECS
        ? told
        : Math.max(this.#upToDateAt ?? Number.NEGATIVE_INFINITY, told - SILENT_SECS * 1000);
  }

  report(): Omit<WatcherReport, 'queue'> {
    const { problem, holes } = this;
    const scanLagSecs = this.#upToDateAt === undefined ? undefined : (performance.now() - this.#upToDateAt) / 1000;
    // Other services take a fee as the sign that the first scan is done.
    const fee = scanLagSecs === undefined ? undefined : this.#seen.fee;
    return {
      role: 'payment-watcher',
      problem,
      fee,
      clock: Date.now(),
      scanLagSecs,
      holes,
      balances: this.#seen.balances,
      unopened: this.#seen.unopened,
      slot: this.#seen.slot,
    };
  }

  #setProblem(problem: string | undefined): void {
    if (problem && !this.problem) this.log.error(`no new priced job is taken: ${problem}`);
    if (this.problem && !problem) this.log.info('the Solana node is well again');
    this.problem = problem;
  }
}
