import { batched, withTimeout } from '@elisym-fleet/shared/async';
import { payingCustomers } from '@elisym-fleet/shared/ledger';
import type { Relay } from '@elisym-fleet/shared/nostr';
import { isBlocked } from '@elisym-fleet/shared/orders';
import { type NostrEvent, presence, readNonce, unixTime } from '@elisym-fleet/shared/protocol';
import { LRUCache } from 'lru-cache';
import { ReplyLimiter } from '../admission/reply-limiter.ts';
import type { IngestParts } from '../dependencies.ts';

/** An older ping is one that a relay has stored, and its sender no longer waits for an answer. */
const MAX_PING_AGE_SECS = 180;
const PONG_MS = 2000;
const LOOKUP_MS = 1500;
const MAX_LOOKUPS = 1000;

/** Answers a ping on each relay that brings it. Each has its own allowance, so a flood on one silences no other. */
export class Pongs {
  /** By ping and relay. */
  readonly #seen = new LRUCache<string, true>({ max: 10_000 });
  /** By ping, so that all relays carry the same event. */
  readonly #signed = new LRUCache<string, NostrEvent>({ max: 1000 });
  readonly #limiters = new WeakMap<Relay, ReplyLimiter>();
  readonly #lookUp = batched(async (keys: string[]) => {
    const paying = await payingCustomers(this.ingest.ledger.db, keys);
    return keys.map((key) => paying.has(key));
  });
  #lookups = 0;

  constructor(private readonly ingest: IngestParts) {}

  /** Whether an unverified ping is worth verifying. */
  wanted(ping: NostrEvent, relay: Relay): boolean {
    return !this.#seen.has(ping.id + relay.url) && ping.created_at > unixTime() - MAX_PING_AGE_SECS;
  }

  async answer(ping: NostrEvent, relay: Relay): Promise<void> {
    const { agent, capacity, identity } = this.ingest;
    const { pongs_per_minute } = agent.settings.admission;
    this.#seen.set(ping.id + relay.url, true);
    const nonce = readNonce('ping', ping);
    if (nonce === undefined || isBlocked(ping.pubkey, agent.settings.admission, capacity.current?.controls)) return;
    const limiter = this.#limiters.get(relay) ?? new ReplyLimiter(pongs_per_minute, (key) => this.#hasPaid(key));
    this.#limiters.set(relay, limiter);
    if (!(await limiter.take(ping.pubkey, capacity.current?.ingests ?? 1))) return;
    const pong = this.#signed.get(ping.id) ?? identity.sign(presence('pong', ping.pubkey, nonce));
    this.#signed.set(ping.id, pong);
    void relay.publish(pong, { priority: 'courtesy', keepMs: PONG_MS });
  }

  /** While the ledger is slow or away, everyone is a stranger. */
  async #hasPaid(key: string): Promise<boolean> {
    if (this.#lookups >= MAX_LOOKUPS) return false;
    this.#lookups++;
    const lookup = this.#lookUp(key).finally(() => this.#lookups--);
    return withTimeout(lookup, LOOKUP_MS, 'looking up a customer').catch(() => false);
  }
}
