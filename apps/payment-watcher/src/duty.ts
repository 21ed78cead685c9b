import { type Loop, repeat } from '@elisym-fleet/shared/async';
import { type Db, liveServices, type ServiceReport } from '@elisym-fleet/shared/ledger';
import type { Logger } from '@elisym-fleet/shared/log';

export type WatcherReport = Extract<ServiceReport, { role: 'payment-watcher' }>;

const LOOK_MS = 1000;
/** Two heartbeats missed. */
const SILENT_SECS = 5;
/** One whose scan is this late is slow or stuck, whatever its heartbeat says. */
const LATE_SECS = 10;

const isSound = ({ fee, problem, scanLagSecs = 0, queue }: WatcherReport): boolean =>
  fee !== undefined && problem === undefined && scanLagSecs < LATE_SECS && !queue?.problem;

/**
 * Keeps a watcher from the node while a senior one is sound. Two that work at once only waste calls, since the ledger
 * books a transaction once, so this needs no lock that a hung process could keep.
 */
export class Duty {
  readonly seniority = Date.now() + Math.random();
  readonly loop: Loop;
  /** The report of the watcher that this one stands by for. */
  senior: WatcherReport | undefined;

  /** A watcher `mayRest` once it has seen its own node, or a rollout would pass with a broken address. */
  constructor(db: Db, options: { mayRest(): boolean; onChange(): void; signal: AbortSignal; log: Logger }) {
    const { mayRest, onChange, signal, log } = options;
    this.loop = repeat({ what: 'looking for other watchers', everyMs: LOOK_MS, signal, log }, async () => {
      const watchers = (await liveServices(db, SILENT_SECS)).filter((report) => report.role === 'payment-watcher');
      const senior = mayRest()
        ? watchers.find((report) => (report.seniority ?? this.seniority) < this.seniority && isSound(report))
        : undefined;
      const changed = !senior !== !this.senior;
      this.senior = senior;
      if (!changed) return;
      log.info(senior ? 'standing by for another payment watcher' : 'taking over the watch for payments');
      onChange();
    });
  }
}
