import { type ServiceReport, stripeOf } from '@elisym-fleet/shared/ledger';
import type { Relay } from '@elisym-fleet/shared/nostr';
import { admittingCopies } from './copies.ts';

const TICK_MS = 500;
/** A copy counts as gone after this long, which is two missed heartbeats. */
const SILENT_MS = 5000;
/** Each further copy waits this much longer before it takes over a request, so that only one does. */
const STAGGER_MS = 1500;
const MAX_STAGGERS = 3;

interface Member {
  id: string;
  /** The hosts of all its relays. */
  all: string[];
  /** The hosts of those that it can read. */
  hosts: string[];
  answeredUntil: number;
}

interface OwnerWait {
  owner: string;
  until: number;
  settle(gone: boolean): void;
}

/**
 * Divides customers, by their keys, among the copies of ingest that are connected to a relay, so that only one copy
 * verifies each event. Copies may disagree for a moment. That is harmless, since the ledger gives each request one
 * answer.
 */
export class Partition {
  /**
   * Called when another copy is gone or has lost a relay. It may have left invoices unsent since `answeredUntil` (Unix
   * seconds).
   */
  onGone: ((answeredUntil: number, host: string) => void) | undefined;
  #members: Member[] = [];
  /** When we last saw each copy's heartbeat change. A copy that died before we started is therefore never a member. */
  #beats = new Map<string, { beat: number; changedAt: number }>();
  #readAt = Number.NEGATIVE_INFINITY;
  readonly #copiesByRelay = new Map<Relay | undefined, string[]>();
  readonly #waiting = new Set<OwnerWait>();
  #timer: NodeJS.Timeout | undefined;

  constructor(private readonly id: string) {}

  update(reports: ServiceReport[]): void {
    const before = this.#members;
    this.#readAt = performance.now();
    this.#beats = new Map(
      admittingCopies(reports).map(({ id, beat }) => {
        const known = this.#beats.get(id) ?? { beat, changedAt: Number.NEGATIVE_INFINITY };
        return [id, known.beat === beat ? known : { beat, changedAt: this.#readAt }];
      }),
    );
    this.#members = reports
      .flatMap((report): Member[] => {
        if (report.role !== 'ingest' || report.holding || !report.admitting) return [];
        const all = report.relays.map(({ host }) => host);
        const hosts = report.relays
          .filter(({ connected, unreadable }) => connected && !unreadable)
          .map(({ host }) => host);
        return [{ id: report.admitting.id, all, hosts, answeredUntil: report.admitting.answeredUntil }];
      })
      .filter(
        ({ id }) =>
          id === this.id || this.#readAt - (this.#beats.get(id)?.changedAt ?? Number.NEGATIVE_INFINITY) < SILENT_MS,
      )
      .sort((a, b) => a.id.localeCompare(b.id));
    this.#copiesByRelay.clear();
    const memberOf = (id: string): Member | undefined => this.#members.find((member) => member.id === id);
    const ours = memberOf(this.id)?.hosts ?? [];
    for (const { id, all, hosts, answeredUntil } of before.filter(({ id }) => id !== this.id)) {
      const now = memberOf(id);
      const lost = now ? hosts.filter((host) => !now.hosts.includes(host) && ours.includes(host)) : all;
      for (const host of lost) this.onGone?.(answeredUntil, host);
    }
  }

  copies(): number {
    return Math.max(1, this.#members.length);
  }

  /**
   * Whether this copy serves the customer. With no `relay`, all copies count. While the ledger is down, it is always
   * true.
   */
  isOurs(customer: string, relay?: Relay): boolean {
    const copies = this.#copiesHearing(relay);
    return copies.length === 0 || copies[stripeOf(customer) % copies.length] === this.id;
  }

  /**
   * Waits for the copy that serves a customer. True as soon as that copy is gone, and false once its time to answer is
   * over.
   */
  awaitOwner(customer: string, relay: Relay, waitMs: number): Promise<boolean> {
    const copies = this.#copiesHearing(relay);
    const first = stripeOf(customer) % copies.length;
    const ahead = copies.includes(this.id)
      ? (copies.indexOf(this.id) - first - 1 + copies.length) % copies.length
      : copies.length;
    const until = performance.now() + waitMs + Math.min(ahead, MAX_STAGGERS) * STAGGER_MS;
    this.#timer ??= setInterval(() => this.#tick(), TICK_MS).unref();
    return new Promise((settle) => this.#waiting.add({ owner: copies[first] ?? '', until, settle }));
  }

  #copiesHearing(relay: Relay | undefined): string[] {
    if (performance.now() - this.#readAt > SILENT_MS) return [];
    const copies =
      this.#copiesByRelay.get(relay) ??
      this.#members.filter(({ hosts }) => !relay || hosts.includes(new URL(relay.url).host)).map(({ id }) => id);
    this.#copiesByRelay.set(relay, copies);
    return copies;
  }

  #isAlive(id: string): boolean {
    return this.#members.some((member) => member.id === id);
  }

  #tick(): void {
    const now = performance.now();
    for (const waiter of this.#waiting) {
      const gone = !this.#isAlive(waiter.owner);
      if (!gone && now < waiter.until) continue;
      this.#waiting.delete(waiter);
      waiter.settle(gone);
    }
    if (this.#waiting.size > 0) return;
    clearInterval(this.#timer);
    this.#timer = undefined;
  }
}
