import { randomUUID } from 'node:crypto';
import { type Loop, repeat, withTimeout } from '@elisym-fleet/shared/async';
import { type Db, liveServices, MAX_SCAN_LAG_SECS, type ServiceReport } from '@elisym-fleet/shared/ledger';
import type { Logger } from '@elisym-fleet/shared/log';

export type WatcherReport = Extract<ServiceReport, { role: 'payment-watcher' }>;
/** A watcher's place in the line for leadership. The lowest place leads, and the id breaks a tie. */
type PlaceInLine = NonNullable<WatcherReport['turn']>;

const ELECTION_MS = 1000;
/** A standby whose read of the heartbeats hangs would not learn that it now leads, and nobody would scan. */
const READ_TIMEOUT_MS = 3000;
/** A watcher counts as dead once it has missed two heartbeats. */
export const SILENT_SECS = 5;
/** A watcher whose last scan is this old is slow or stuck, even if its heartbeat goes on. */
export const LATE_SECS = 10;

export const isHealthy = ({ fee, problem, scanLagSecs = 0, queue }: WatcherReport, lateSecs = LATE_SECS): boolean =>
  fee !== undefined && problem === undefined && scanLagSecs < lateSecs && !queue.problem;

const order = (a: PlaceInLine, b: PlaceInLine): number => a.place - b.place || (a.id < b.id ? -1 : 1);

interface Candidate {
  report: WatcherReport;
  /** How long it has been the leader; 0 for a standby. */
  leadingSecs: number;
  /** Whether its node has lately answered "too many requests". */
  isRateLimited: boolean;
}

/** The place that a watcher takes among the others, which are sorted by their own. */
export function choosePlace(
  { report, leadingSecs, isRateLimited }: Candidate,
  others: (WatcherReport & { turn: PlaceInLine })[],
): number {
  const [first] = others;
  if (!first) return report.turn?.place ?? 0;
  const last = (others.at(-1) ?? first).turn.place + 1;
  // A healthy newcomer replaces an unhealthy leader, since it may have been started with a better node.
  if (!report.turn) return isHealthy(report) && !isHealthy(first) ? first.turn.place - 1 : last;
  // A rate-limited leader gets longer: the next would usually meet the same limit, and repeat this one's calls.
  const allowedSecs = isRateLimited ? MAX_SCAN_LAG_SECS : LATE_SECS;
  // If no watcher can reach the queue, a new leader would not help.
  const own = others.every(({ queue }) => queue.problem) ? { ...report, queue: { passed: true } } : report;
  return leadingSecs >= allowedSecs && !isHealthy(own, allowedSecs) ? last : report.turn.place;
}

interface LeadershipOptions {
  report(): WatcherReport;
  /** False until the watcher has reached its own node. Otherwise a rollout with a broken node address would look well. */
  mayStandBy(): boolean;
  isRateLimited(): boolean;
  /** Receives each report of the leader while this watcher stands by. */
  follow(report: WatcherReport): void;
  onChange(): void;
  signal: AbortSignal;
  log: Logger;
}

/**
 * Elects one watcher to call the Solana node, while the others stand by. That holds while the node is in trouble too,
 * since more callers would not help it. An unhealthy leader goes to the back of the line, in case the fault is its own.
 * There is no lock, which a hung process could keep: two leaders only waste calls, as the ledger books a transaction once.
 */
export class Leadership {
  readonly loop: Loop;
  /** Undefined until the watcher may stand by. */
  position: PlaceInLine | undefined;
  standsBy = false;
  readonly #id = randomUUID();
  #changedAt = performance.now();

  constructor(db: Db, { report, mayStandBy, isRateLimited, follow, onChange, signal, log }: LeadershipOptions) {
    this.loop = repeat({ what: 'looking for other watchers', everyMs: ELECTION_MS, signal, log }, async () => {
      const others = (await withTimeout(liveServices(db, SILENT_SECS), READ_TIMEOUT_MS, 'reading the heartbeats'))
        .filter((each) => each.role === 'payment-watcher')
        .flatMap(({ turn, ...each }) => (turn && turn.id !== this.#id ? { ...each, turn } : []))
        .sort((a, b) => order(a.turn, b.turn));
      if (!mayStandBy()) return;
      const leadingSecs = this.standsBy ? 0 : (performance.now() - this.#changedAt) / 1000;
      const place = choosePlace({ report: report(), leadingSecs, isRateLimited: isRateLimited() }, others);
      this.position = { id: this.#id, place };
      const [first] = others;
      const leader = first && order(first.turn, this.position) < 0 ? first : undefined;
      if (leader) follow(leader);
      if (this.standsBy === (leader !== undefined)) return;
      this.standsBy = !this.standsBy;
      this.#changedAt = performance.now();
      log.info(leader ? 'standing by for another payment watcher' : 'taking over the watch for payments');
      onChange();
    });
  }
}
