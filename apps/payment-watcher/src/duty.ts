import { randomUUID } from 'node:crypto';
import { type Loop, repeat, withTimeout } from '@elisym-fleet/shared/async';
import { type Db, liveServices, MAX_SCAN_LAG_SECS, type ServiceReport } from '@elisym-fleet/shared/ledger';
import type { Logger } from '@elisym-fleet/shared/log';

export type WatcherReport = Extract<ServiceReport, { role: 'payment-watcher' }>;
type Turn = NonNullable<WatcherReport['turn']>;

const LOOK_MS = 1000;
/** One that stands by may be first in line by now, and the others wait for it. */
const READ_MS = 3000;
/** Two heartbeats missed. */
export const SILENT_SECS = 5;
/** One whose scan is this late is slow or stuck, whatever its heartbeat says. */
export const LATE_SECS = 10;

export const isSound = ({ fee, problem, scanLagSecs = 0, queue }: WatcherReport, lateSecs = LATE_SECS): boolean =>
  fee !== undefined && problem === undefined && scanLagSecs < lateSecs && !queue?.problem;

const order = (a: Turn, b: Turn): number => a.place - b.place || (a.id < b.id ? -1 : 1);

interface DutyOptions {
  report(): WatcherReport;
  /** A watcher may rest once it has seen its own node, or a rollout would pass with a broken address. */
  mayRest(): boolean;
  isRationed(): boolean;
  /** Told each report of the one on duty, while this one stands by. */
  follow(report: WatcherReport): void;
  onChange(): void;
  signal: AbortSignal;
  log: Logger;
}

/**
 * Keeps all watchers but the first in line from the node, also while that is in trouble: a node that rations calls
 * is not helped by more callers. Since the trouble may be the watcher's own, it then goes to the back of the line.
 * Two that work at once only waste calls, as the ledger books a transaction once, so this needs no lock that a hung
 * process could keep.
 */
export class Duty {
  readonly loop: Loop;
  /** Undefined until it may rest. */
  turn: Turn | undefined;
  standsBy = false;
  readonly #id = randomUUID();
  #changedAt = performance.now();

  constructor(
    db: Db,
    private readonly options: DutyOptions,
  ) {
    const { mayRest, follow, onChange, signal, log } = options;
    this.loop = repeat({ what: 'looking for other watchers', everyMs: LOOK_MS, signal, log }, async () => {
      const others = (await withTimeout(liveServices(db, SILENT_SECS), READ_MS, 'reading the heartbeats'))
        .filter((each) => each.role === 'payment-watcher')
        .flatMap(({ turn, ...each }) => (turn && turn.id !== this.#id ? { ...each, turn } : []))
        .sort((a, b) => order(a.turn, b.turn));
      if (!mayRest()) return;
      this.turn = { id: this.#id, place: this.#placeAmong(others) };
      const [first] = others;
      const ahead = first && order(first.turn, this.turn) < 0 ? first : undefined;
      if (ahead) follow(ahead);
      if (this.standsBy === (ahead !== undefined)) return;
      this.standsBy = !this.standsBy;
      this.#changedAt = performance.now();
      log.info(ahead ? 'standing by for another payment watcher' : 'taking over the watch for payments');
      onChange();
    });
  }

  #placeAmong(others: (WatcherReport & { turn: Turn })[]): number {
    const { report, isRationed } = this.options;
    const [first] = others;
    if (!first) return this.turn?.place ?? 0;
    const back = (others.at(-1) ?? first).turn.place + 1;
    // A newcomer may bring the cure, such as another node.
    if (!this.turn) return isSound(report()) && !isSound(first) ? first.turn.place - 1 : back;
    // The next would as a rule meet the same ration, and ask again for the transactions that this one waits for.
    const patienceSecs = isRationed() ? MAX_SCAN_LAG_SECS : LATE_SECS;
    const hasHadItsTurn = !this.standsBy && performance.now() - this.#changedAt >= patienceSecs * 1000;
    // A queue that is away for all is no reason to change places.
    const own = others.every(({ queue }) => queue?.problem) ? { ...report(), queue: undefined } : report();
    return hasHadItsTurn && !isSound(own, patienceSecs) ? back : this.turn.place;
  }
}
