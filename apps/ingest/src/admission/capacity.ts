import { type Loop, repeat } from '@elisym-fleet/shared/async';
import { type Facts, HOLD_MS, readFacts, whyClosed } from '@elisym-fleet/shared/availability';
import type { Agent } from '@elisym-fleet/shared/config';
import { ALIVE_SECS, countOpenInvoices, type Ledger, type ServiceReport } from '@elisym-fleet/shared/ledger';
import type { Logger } from '@elisym-fleet/shared/log';
import { type Order, offerAt } from '@elisym-fleet/shared/orders';
import type { Skill } from '@elisym-fleet/shared/skills';
import { admittingCopies } from '../copies/copies.ts';

/** What the fleet can do at the moment. */
export interface Capacity extends Facts {
  /** Copies of ingest, this one included. */
  ingests: number;
  openInvoices: number;
}

const POLL_MS = 1000;
const STARTING_POLL_MS = 50;
const HOLDING_POLL_MS = 200;

const awaitsProof = (skill: Skill, facts: Facts, attached = false): boolean =>
  whyClosed({ ...offerAt('nostr', skill), attached }, facts)?.awaitsProof === true;

/** Polls the facts that say which skills are open. A request for a closed skill waits here while a measurement may yet open it. */
export class CapacityWatch {
  readonly loop: Loop;
  /** Undefined while the ledger does not take our writes, and for a moment after a start or such an outage. */
  current: Capacity | undefined;
  /** The services' first measurements have come, or the wait for them is over. It stays true through any outage. */
  started = false;
  /** Called with the live services' reports after each poll, even while starting. */
  onReports: ((reports: ServiceReport[]) => void) | undefined;
  #startingSince = performance.now();
  #polledAt = Date.now();
  #waiting: (() => void)[] = [];

  constructor(
    private readonly dependencies: { agent: Agent; ledger: Ledger; skills: Skill[]; log: Logger },
    /** The id in this copy's heartbeat. */
    private readonly id: string,
    private readonly signal: AbortSignal,
  ) {
    const { log } = dependencies;
    this.loop = repeat({ what: 'reading heartbeats', everyMs: POLL_MS, signal, log }, () => this.#poll());
    signal.addEventListener('abort', () => this.#release());
  }

  /** The current capacity. During a start or an outage of the ledger it waits. Undefined when ingest stops. */
  async known(): Promise<Capacity | undefined> {
    while (!this.current && !this.signal.aborted) await this.#nextReading();
    return this.current;
  }

  /** Waits until the skill is open to this order, or is closed for a reason that no measurement would end, or 10 s after `since`, a `performance.now()`. */
  async hold({ skill, input }: Pick<Order, 'skill' | 'input'>, since: number): Promise<void> {
    const deadline = since + HOLD_MS;
    for (let facts = await this.known(); facts && !this.signal.aborted; facts = await this.known()) {
      if (performance.now() >= deadline || !awaitsProof(skill, facts, input.attachment !== undefined)) return;
      await this.#nextReading();
    }
  }

  async #poll(): Promise<void> {
    const { agent, ledger, skills } = this.dependencies;
    const polls = Promise.all([readFacts(ledger.db, agent.settings), countOpenInvoices(ledger.db)]);
    const [facts, openInvoices] = await polls.catch((error) => {
      this.#restart();
      throw error;
    });
    const { reports } = facts;
    const written = admittingCopies(reports).some(({ id }) => id === this.id);
    // After an outage, a suspended laptop or a step of the clock every heartbeat is stale, though the services are alive.
    // A suspension or a step shows only as a jump of the wall clock between two polls.
    if (!written || Math.abs(Date.now() - this.#polledAt) > (ALIVE_SECS * 1000) / 2) this.#restart();
    this.#polledAt = Date.now();
    this.onReports?.(reports);

    const waitedMs = performance.now() - this.#startingSince;
    if (!this.current && (!written || (waitedMs < HOLD_MS && skills.some((skill) => awaitsProof(skill, facts))))) {
      this.#pollIn(this.started ? HOLDING_POLL_MS : STARTING_POLL_MS + waitedMs / 50);
      return;
    }
    this.current = { ...facts, ingests: reports.filter(({ role }) => role === 'ingest').length, openInvoices };
    this.started = true;
    this.#release();
  }

  #nextReading(): Promise<void> {
    if (this.#waiting.length === 0) this.#pollIn(HOLDING_POLL_MS);
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  #pollIn(ms: number): void {
    setTimeout(() => this.loop.wake(), ms).unref();
  }

  #restart(): void {
    this.current = undefined;
    this.#startingSince = performance.now();
  }

  #release(): void {
    for (const resolve of this.#waiting.splice(0)) resolve();
  }
}
