import { rateJob } from '@elisym-fleet/shared/ledger';
import type { Relay } from '@elisym-fleet/shared/nostr';
import { KIND, type NostrEvent, presence, readFeedback, readNonce, unixTime } from '@elisym-fleet/shared/protocol';
import { LRUCache } from 'lru-cache';
import { Allowance } from './allowance.ts';
import type { Context } from './context.ts';
import { Hints } from './hints.ts';

/** An older ping comes from a relay's store, and its sender has left. */
const MAX_PING_AGE_SECS = 180;
const PONG_MS = 2000;
const FEEDBACK_FOR_EACH_JOB = 4;
const MAX_PENDING = 1000;

/** Answers pings, and passes on what customers say about their jobs. */
export class Signals {
  readonly #seen = new LRUCache<string, true>({ max: 10_000 });
  /** By job and author, so that a stranger cannot use up the customer's turns. */
  readonly #heeded = new LRUCache<string, number>({ max: 10_000 });
  readonly #hints: Hints;
  readonly #pongs: Allowance;
  #pending = 0;

  constructor(
    private readonly context: Context,
    signal: AbortSignal,
  ) {
    this.#pongs = new Allowance(context.agent.settings.admission.pongs_per_minute);
    this.#hints = new Hints(context.ledger, signal);
  }

  /** Whether an unverified event is worth verifying. */
  wanted(event: NostrEvent): boolean | Promise<boolean> {
    if (this.#seen.has(event.id)) return false;
    if (event.kind === KIND.ping) {
      return this.context.capacity.started && event.created_at > unixTime() - MAX_PING_AGE_SECS;
    }
    if (this.#pending >= MAX_PENDING) return false;
    const feedback = readFeedback(event);
    if (feedback?.status !== 'payment-completed') return feedback?.status === 'success';
    this.#pending++;
    return this.#hints.needed(feedback.jobId).finally(() => this.#pending--);
  }

  async take(event: NostrEvent, relay: Relay): Promise<void> {
    // Copies from several relays may have waited side by side.
    if (this.#seen.has(event.id)) return;
    this.#seen.set(event.id, true);
    const nonce = readNonce('ping', event);
    if (nonce !== undefined) return this.#pong(event, nonce, relay);

    const feedback = readFeedback(event);
    if (feedback?.status !== 'payment-completed' && feedback?.status !== 'success') return;
    const key = feedback.jobId + event.pubkey;
    const count = this.#heeded.get(key) ?? 0;
    if (count >= FEEDBACK_FOR_EACH_JOB) return;
    this.#heeded.set(key, count + 1);
    this.#pending++;
    try {
      if (feedback.status === 'success')
        await rateJob(this.context.ledger.db, feedback.jobId, event.pubkey, feedback.liked);
      else await this.#hints.forward({ id: feedback.jobId, customer: event.pubkey, signature: feedback.signature });
    } finally {
      this.#pending--;
    }
  }

  async #pong(ping: NostrEvent, nonce: string, relay: Relay): Promise<void> {
    const { agent, capacity, identity } = this.context;
    if (agent.settings.admission.block.includes(ping.pubkey)) return;
    if (!(await this.#pongs.take(ping.pubkey, capacity.current?.ingests ?? 1))) return;
    const pong = identity.sign(presence('pong', ping.pubkey, nonce));
    void relay.publish(pong, { priority: 'courtesy', keepMs: PONG_MS });
  }
}
