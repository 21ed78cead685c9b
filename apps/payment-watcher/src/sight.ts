import { describeError, type Logger } from '@elisym-fleet/shared/log';
import { perAsset } from '@elisym-fleet/shared/protocol';
import { WrongNetwork } from '@elisym-fleet/shared/solana';
import { LATE_SECS, SILENT_SECS, type WatcherReport } from './duty.ts';
import type { Scanner } from './scan/scanner.ts';

/** A node that has failed for this long is no longer one that hiccups. */
const DOWN_MS = 30_000;

/**
 * What was last seen of the chain, by this watcher or by the one on duty. One that takes over starts from there, so only
 * its own look at a node opens a skill or closes one.
 */
export class Sight {
  problem: string | undefined;
  holes = 0;
  #seen: Pick<WatcherReport, 'fee' | 'balances'> = {};
  /** Unix milliseconds, by our clock. */
  #upToDateAt: number | undefined;
  readonly #startedAt = Date.now();

  constructor(private readonly log: Logger) {}

  /** After a turn of our own scan. */
  saw({ view, upToDateAt }: Pick<Scanner, 'view' | 'upToDateAt'>): void {
    if (!view) return;
    this.#seen = { fee: view.fee, balances: perAsset((asset) => String(view.balances[asset])) };
    if (!view.problem) this.#upToDateAt = upToDateAt?.getTime();
    this.#judge(view.problem);
  }

  failed(error: unknown): void {
    if (error instanceof WrongNetwork) this.#judge(error.message);
    else if (Date.now() - (this.#upToDateAt ?? this.#startedAt) > DOWN_MS)
      this.#judge(`payments cannot be seen: ${describeError(error)}`);
  }

  follow({ fee, balances, problem, holes = 0, scanLagSecs }: WatcherReport): void {
    this.#seen = { fee, balances };
    this.problem = problem;
    this.holes = holes;
    if (scanLagSecs === undefined) return;
    const told = Date.now() - scanLagSecs * 1000;
    // A report is read up to some seconds after it was written. Handed round in an outage, the lag would lose them each time.
    this.#upToDateAt = scanLagSecs < LATE_SECS ? told : Math.max(this.#upToDateAt ?? 0, told - SILENT_SECS * 1000);
  }

  report(): WatcherReport {
    const { problem, holes } = this;
    const scanLagSecs = this.#upToDateAt && (Date.now() - this.#upToDateAt) / 1000;
    // With no fee to put in an invoice, a released ingest writes none.
    const fee = problem || scanLagSecs === undefined ? undefined : this.#seen.fee;
    return { role: 'payment-watcher', problem, fee, scanLagSecs, holes, balances: this.#seen.balances };
  }

  #judge(problem: string | undefined): void {
    if (problem && !this.problem) this.log.error(`no new priced job is taken: ${problem}`);
    if (this.problem && !problem) this.log.info('the Solana node is well again');
    this.problem = problem;
  }
}
