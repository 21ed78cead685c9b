import type { Logger } from '@elisym-fleet/shared/log';
import { type AddressJudge, guardedLookup, isForbiddenHost, isOutsideAddress } from '@elisym-fleet/shared/network';
import { type PublishOptions, Relay } from '@elisym-fleet/shared/nostr';
import type { Identity, NostrEvent } from '@elisym-fleet/shared/protocol';
import { LRUCache } from 'lru-cache';

const MAX_CONNECTIONS = 64;
/** Anyone can cause an invoice or a look-up without paying, so those may use only half of the connections. */
const MAX_UNPAID_CONNECTIONS = 32;
/** A stranger can invent any number of paths and ports for one host, so connections are limited by host too. */
const MAX_FOR_ONE_HOST = 8;
const MAX_UNANSWERED = 200;
const MAX_MESSAGE_BYTES = 256 << 10;
const KEEP_MS = 10_000;
/** An idle connection stays open this long, since a job's next event often follows at once. */
const LINGER_MS = 2000;

interface Connection {
  relay: Relay;
  host: string;
  users: number;
  linger?: NodeJS.Timeout;
}

/** Short-lived connections to relays that customers name for their answers. Publishing there is best effort. */
export class GuestRelays {
  readonly #connections = new Map<string, Connection>();
  /** By event and relay. Delivery retries an event many times, and each of these relays gets it only once. */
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
    return [...this.#connections.values()].some(({ relay }) => relay.unanswered > 0);
  }

  post(event: NostrEvent, urls: string[], priority: PublishOptions['priority']): void {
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
    const visit = this.#connections.get(url) ?? this.#open(url, paid ? MAX_CONNECTIONS : MAX_UNPAID_CONNECTIONS);
    if (!visit) return;
    clearTimeout(visit.linger);
    visit.users++;
    try {
      await work(visit.relay);
    } finally {
      if (--visit.users === 0 && !this.#closed) visit.linger = setTimeout(() => this.#disconnect(url), LINGER_MS);
    }
  }

  close(): void {
    this.#closed = true;
    for (const url of this.#connections.keys()) this.#disconnect(url);
  }

  #open(url: string, room: number): Connection | undefined {
    const host = new URL(url).hostname;
    if (this.#closed || this.#connections.size >= room || isForbiddenHost(host, this.allows)) return undefined;
    if ([...this.#connections.values()].filter((visit) => visit.host === host).length >= MAX_FOR_ONE_HOST)
      return undefined;
    const socket = { lookup: guardedLookup(this.allows), followRedirects: false, maxPayload: MAX_MESSAGE_BYTES };
    const visit = { relay: new Relay(url, { identity: this.identity, log: this.#log, socket }), host, users: 0 };
    this.#connections.set(url, visit);
    return visit;
  }

  #disconnect(url: string): void {
    const visit = this.#connections.get(url);
    clearTimeout(visit?.linger);
    visit?.relay.close();
    this.#connections.delete(url);
  }
}
