import { type ServiceReport, stripeOf } from '@elisym-fleet/shared/ledger';
import type { Relay } from '@elisym-fleet/shared/nostr';
import { admittingCopies } from './copies.ts';

const TICK_MS = 500;
/** Two heartbeats missed. */
const SILENT_MS = 5000;
/** Each further copy in line waits this much longer, so that one steps in and not all. */
const STAGGER_MS = 1500;
const MAX_STAGGERS = 3;

interface Member {
  id: string;
  /** Of all its relays, and of those that it takes a share of. */
  all: string[];
  hosts: string[];
  answeredUntil: number;
}

interface Waiter {
  holder: string;
  until: number;
  settle(gone: boolean): void;
}

/**
 * Divides customers among the copies that hear a relay, by their keys, before anything is verified. Copies may
 * disagree for a moment, so this only saves work: the ledger is what gives a request one answer.
 */
export class Share {
  /** Told when another copy is gone or has lost a relay, and since when (Unix seconds) it may have left invoices unsent. */
  onGone: ((answeredUntil: number, host: string) => void) | undefined;
  #members: Member[] = [];
  /** When each copy's heartbeat last changed. One that was killed before we started never gets a share. */
  #beats = new Map<string, { beat: number | undefined; changedAt: number }>();
  #readAt = 0;
  readonly #lines = new Map<Relay | undefined, string[]>();
  readonly #waiting = new Set<Waiter>();
  #timer: NodeJS.Timeout | undefined;

  constructor(private readonly id: string) {}

  heed(reports: ServiceReport[]): void {
    const before = this.#members;
    this.#readAt = Date.now();
    this.#beats = new Map(
      admittingCopies(reports).map(({ id, beat }) => {
        const known = this.#beats.get(id) ?? { beat, changedAt: 0 };
        return [id, known.beat === beat ? known : { beat, changedAt: this.#readAt }];
      }),
    );
    this.#members = reports
      .flatMap((report): Member[] => {
        if (report.role !== 'ingest' || report.holding || report.admitting?.answeredUntil === undefined) return [];
        const all = report.relays.map(({ host }) => host);
        const hosts = report.relays
          .filter(({ connected, ban, banned }) => connected && (ban || !banned))
          .map(({ host }) => host);
        return [{ id: report.admitting.id, all, hosts, answeredUntil: report.admitting.answeredUntil }];
      })
      .filter(({ id }) => id === this.id || this.#readAt - (this.#beats.get(id)?.changedAt ?? 0) < SILENT_MS)
      .sort((a, b) => a.id.localeCompare(b.id));
    this.#lines.clear();
    const memberOf = (id: string): Member | undefined => this.#members.find((member) => member.id === id);
    const ours = memberOf(this.id)?.hosts ?? [];
    for (const { id, all, hosts, answeredUntil } of before.filter(({ id }) => id !== this.id)) {
      const now = memberOf(id);
      const lost = now ? hosts.filter((host) => !now.hosts.includes(host) && ours.includes(host)) : all;
      for (const host of lost) this.onGone?.(answeredUntil, host);
    }
  }

  readonly copies = (): number => Math.max(1, this.#members.length);

  /** With no relay, among all copies. While the ledger is away, everyone is ours. */
  isOurs(customer: string, relay?: Relay): boolean {
    const line = this.#line(relay);
    return line.length === 0 || line[stripeOf(customer) % line.length] === this.id;
  }

  /** For a customer who is not ours: true as soon as that copy is gone, and false once it has had its time. */
  awaitHolder(customer: string, relay: Relay, patienceMs: number): Promise<boolean> {
    const line = this.#line(relay);
    const first = stripeOf(customer) % line.length;
    const ahead = line.includes(this.id)
      ? (line.indexOf(this.id) - first - 1 + line.length) % line.length
      : line.length;
    const until = Date.now() + patienceMs + Math.min(ahead, MAX_STAGGERS) * STAGGER_MS;
    this.#timer ??= setInterval(() => this.#tick(), TICK_MS).unref();
    return new Promise((settle) => this.#waiting.add({ holder: line[first] ?? '', until, settle }));
  }

  #line(relay: Relay | undefined): string[] {
    if (Date.now() - this.#readAt > SILENT_MS) return [];
    const line =
      this.#lines.get(relay) ??
      this.#members.filter(({ hosts }) => !relay || hosts.includes(new URL(relay.url).host)).map(({ id }) => id);
    this.#lines.set(relay, line);
    return line;
  }

  #isAlive(id: string): boolean {
    return this.#members.some((member) => member.id === id);
  }

  #tick(): void {
    const now = Date.now();
    for (const waiter of this.#waiting) {
      const gone = !this.#isAlive(waiter.holder);
      if (!gone && now < waiter.until) continue;
      this.#waiting.delete(waiter);
      waiter.settle(gone);
    }
    if (this.#waiting.size > 0) return;
    clearInterval(this.#timer);
    this.#timer = undefined;
  }
}
