import { rateJob } from '@elisym-fleet/shared/ledger';
import type { Relay } from '@elisym-fleet/shared/nostr';
import { KIND, type NostrEvent, readFeedback } from '@elisym-fleet/shared/protocol';
import { LRUCache } from 'lru-cache';
import type { IngestParts } from '../dependencies.ts';
import { Pongs } from '../listings/pongs.ts';
import type { IsPaid } from '../relays/paid-lately.ts';
import { PaymentClaims } from './payment-claims.ts';

const FEEDBACK_FOR_EACH_JOB = 4;
const MAX_PENDING = 1000;
/** How long we keep an event that is another copy's to answer, in case that copy turns out to be dead. */
const KEPT_MS = { ping: 2000, rating: 10_000 };

/** Answers pings, and passes on what customers say about their jobs. */
export class PingsAndFeedback {
  readonly #seen = new LRUCache<string, true>({ max: 10_000 });
  /** By job and author, so that a stranger's feedback cannot use up the customer's limit. */
  readonly #feedbackCounts = new LRUCache<string, number>({ max: 10_000 });
  readonly #claims: PaymentClaims;
  readonly #pongs: Pongs;
  #pending = 0;
  #kept = 0;

  constructor(
    private readonly ingest: IngestParts,
    isPaid: IsPaid,
  ) {
    this.#pongs = new Pongs(ingest);
    this.#claims = new PaymentClaims(ingest.ledger.db, isPaid);
  }

  /** Whether an unverified event is worth verifying. */
  wanted(event: NostrEvent, relay: Relay): boolean | Promise<boolean> {
    if (this.#seen.has(event.id)) return false;
    if (event.kind === KIND.ping)
      return (
        this.ingest.capacity.started &&
        this.#pongs.wanted(event, relay) &&
        this.#isOursToAnswer(event, relay, KEPT_MS.ping)
      );
    if (this.#pending >= MAX_PENDING) return false;
    const feedback = readFeedback(event);
    if (feedback?.status !== 'payment-completed')
      return feedback?.status === 'success' && this.#isOursToAnswer(event, relay, KEPT_MS.rating);
    // Another copy's claim is not kept: if it is lost, the scan of the chain still finds the payment.
    if (!this.ingest.partition.isOurs(event.pubkey, relay)) return false;
    this.#pending++;
    return this.#claims.needed(feedback.jobId).finally(() => this.#pending--);
  }

  #isOursToAnswer({ pubkey }: NostrEvent, relay: Relay, keptMs: number): boolean | Promise<boolean> {
    const { partition } = this.ingest;
    if (partition.isOurs(pubkey, relay)) return true;
    if (this.#kept >= MAX_PENDING) return false;
    this.#kept++;
    return partition.awaitOwner(pubkey, relay, keptMs).then((gone) => {
      this.#kept--;
      return gone && partition.isOurs(pubkey, relay);
    });
  }

  async take(event: NostrEvent, relay: Relay): Promise<void> {
    if (event.kind === KIND.ping) return this.#pongs.answer(event, relay);
    // The same event may have come from several relays while the first was being checked.
    if (this.#seen.has(event.id)) return;
    this.#seen.set(event.id, true);

    const feedback = readFeedback(event);
    if (feedback?.status !== 'payment-completed' && feedback?.status !== 'success') return;
    const key = feedback.jobId + event.pubkey;
    const count = this.#feedbackCounts.get(key) ?? 0;
    if (count >= FEEDBACK_FOR_EACH_JOB) return;
    this.#feedbackCounts.set(key, count + 1);
    this.#pending++;
    try {
      if (feedback.status === 'success')
        await rateJob(this.ingest.ledger.db, feedback.jobId, event.pubkey, feedback.liked);
      else await this.#claims.forward({ id: feedback.jobId, customer: event.pubkey, signature: feedback.signature });
    } finally {
      this.#pending--;
    }
  }
}
