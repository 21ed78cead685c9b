import type { Logger } from '@elisym-fleet/shared/log';
import { type AddressJudge, guardedLookup, isForbiddenHost, isOutsideAddress } from '@elisym-fleet/shared/network';
import { type Posting, Relay } from '@elisym-fleet/shared/nostr';
import type { Identity, NostrEvent } from '@elisym-fleet/shared/protocol';
import { LRUCache } from 'lru-cache';

const MAX_CONNECTIONS = 64;
/** Anyone can cause an invoice or a look-up for nothing, so those leave half of the connections to results. */
const MAX_UNPAID_CONNECTIONS = 32;
/** Paths and ports are free to invent, and must not multiply our connections to one machine. */
const MAX_FOR_ONE_HOST = 8;
const MAX_UNANSWERED = 200;
const MAX_MESSAGE_BYTES = 256 << 10;
const KEEP_MS = 10_000;
/** A job's next event often follows at once. */
const LINGER_MS = 2000;

interface Visit {
  relay: Relay;
  host: string;
  users: number;
  linger?: NodeJS.Timeout;
}

/** Connections to relays that customers name. Each lasts as long as it has work, and there is no promise of one. */
export class GuestRelays {
  readonly #visits = new Map<string, Visit>();
  /** Delivery offers an event again and again; a guest gets it once. */
  readonly #posted = new LRUCache<string, 'sent' | 'accepted'>({ max: 20_000 });
  readonly #log: Logger;
  #closed = false;

  constructor(
    private readonly identity: Identity,
    log: Logger,
    private readonly allows: AddressJudge = isOutsideAddress,
  ) {
    // Strangers must not be able to fill the operator's log.
    this.#log = log.child({}, { level: log.isLevelEnabled('debug') ? 'debug' : 'silent' });
  }

  /** Whether any event has yet to be accepted. */
  get busy(): boolean {
    return [...this.#visits.values()].some(({ relay }) => relay.unanswered > 0);
  }

  post(event: NostrEvent, urls: string[], priority: Posting['priority']): void {
    const paid = priority === 'result';
    for (const url of urls) {
      const key = `${event.id} ${url}`;
      if (this.#posted.has(key)) continue;
      void this.visit(url, paid, async (relay) => {
        if (!paid && relay.unanswered >= MAX_UNANSWERED) return;
        this.#posted.set(key, 'sent');
        const receipt = await relay.publish(event, { priority, keepMs: KEEP_MS });
        if (receipt === 'accepted') this.#posted.set(key, receipt);
      });
    }
  }

  /** Whether one of these has accepted the event. */
  took(event: NostrEvent, urls: string[]): boolean {
    return urls.some((url) => this.#posted.get(`${event.id} ${url}`) === 'accepted');
  }

  /** Runs `work`, which must end by itself, unless the address is forbidden or there is no room. */
  async visit(url: string, paid: boolean, work: (relay: Relay) => Promise<void>): Promise<void> {
    const visit = this.#visits.get(url) ?? this.#open(url, paid ? MAX_CONNECTIONS : MAX_UNPAID_CONNECTIONS);
    if (!visit) return;
    clearTimeout(visit.linger);
    visit.users++;
    try {
      await work(visit.relay);
    } finally {
      if (--visit.users === 0 && !this.#closed) visit.linger = setTimeout(() => this.#leave(url), LINGER_MS);
    }
  }

  close(): void {
    this.#closed = true;
    for (const url of this.#visits.keys()) this.#leave(url);
  }

  #open(url: string, room: number): Visit | undefined {
    const host = new URL(url).hostname;
    if (this.#closed || this.#visits.size >= room || isForbiddenHost(host, this.allows)) return undefined;
    if ([...this.#visits.values()].filter((visit) => visit.host === host).length >= MAX_FOR_ONE_HOST) return undefined;
    const socket = { lookup: guardedLookup(this.allows), followRedirects: false, maxPayload: MAX_MESSAGE_BYTES };
    const visit = { relay: new Relay(url, { identity: this.identity, log: this.#log, socket }), host, users: 0 };
    this.#visits.set(url, visit);
    return visit;
  }

  #leave(url: string): void {
    const visit = this.#visits.get(url);
    clearTimeout(visit?.linger);
    visit?.relay.close();
    this.#visits.delete(url);
  }
}
