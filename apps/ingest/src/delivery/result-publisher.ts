import { repeat, withTimeout } from '@elisym-fleet/shared/async';
import { type NostrJob, statusesOf } from '@elisym-fleet/shared/ledger';
import { type NostrEvent, processingFeedback } from '@elisym-fleet/shared/protocol';
import { LRUCache } from 'lru-cache';
import type { IngestParts } from '../dependencies.ts';
import { COURTESY, LONGEST_WAIT_SECS, type Receipts } from '../relays/relay-set.ts';
import { type DeliveryStatus, deliveryStatus } from './delivery-status.ts';

const TRY_MS = 1000;
const ASK_MS = 3000;
/** We stop waiting for the answer of a relay that has been out of reach for this long. */
const DEAD_MS = 10_000;
/** A result that waits for this long is followed by a small event, to learn whether the relays refuse everything or only it. */
const TEST_AFTER_MS = 15_000;

/** What this copy knows of a result that has not arrived yet. */
interface PendingResult {
  receipts: Receipts;
  startedAt: number;
  refusedAt?: number;
  tested?: true;
  /** The relays that have been asked whether they carried the request. */
  asked: Set<string>;
}

/** Offers a signed result to the relays, and says whether it has arrived. Call it again for as long as it is `pending`. */
export function resultPublisher(
  { agent, identity, relays, ledger, partition, log }: IngestParts,
  running: AbortSignal,
  /** Called when a relay accepts a result between two tries. The next try may go to another copy, which would not know. */
  onLateArrival: (job: NostrJob) => void,
): (job: NostrJob, event: NostrEvent, signal: AbortSignal) => Promise<DeliveryStatus> {
  /** By event id. It keeps the relays' answers between tries, so that a relay which has answered is not asked again. */
  const pendingResults = new LRUCache<string, PendingResult>({ max: 20_000 });

  /** By event id, the job of each result that waits in this copy's outboxes. Other copies may be holding it too. */
  const waiting = new LRUCache<string, string>({ max: 20_000 });

  // Withdraws results that another copy has delivered, so that a relay's rate limit is not spent on them twice.
  repeat({ what: 'withdrawing results', everyMs: TRY_MS, signal: running, log }, async () => {
    const entries = [...waiting.entries()];
    if (entries.length === 0) return;
    const statuses = await statusesOf(
      ledger.db,
      entries.map(([, jobId]) => jobId),
    );
    for (const [eventId] of entries.filter((_, index) => statuses[index] !== 'executed')) {
      if (waiting.delete(eventId)) for (const relay of relays.all) relay.withdraw(eventId);
    }
  });

  /** The ledger may not know every relay that carried the request. This asks those that took the result whether they have it. */
  async function findCarriers(job: NostrJob, { receipts, asked }: PendingResult): Promise<void> {
    const holders = relays.all.filter(({ url }) => receipts.get(url) === 'accepted' && !asked.has(url));
    await Promise.all(
      holders.map(async (relay) => {
        const found = await relay.query({ ids: [job.id] }, ASK_MS);
        if (found) asked.add(relay.url);
        if (found?.length) relays.remember(job.id, relay);
      }),
    );
  }

  function judge(job: NostrJob, event: NostrEvent, pending: PendingResult): DeliveryStatus {
    const carriers = relays.carriersOf(job);
    const answers = relays.all.map((relay) => ({
      carrier: carriers.includes(relay),
      receipt: pending.receipts.get(relay.url),
      dead: Math.min(relay.downMs, performance.now() - pending.startedAt) > DEAD_MS,
    }));
    if (answers.some(({ carrier, receipt }) => carrier && receipt === 'rejected'))
      pending.refusedAt ??= performance.now();
    return deliveryStatus(
      answers,
      relays.guests.took(event, job.replyRelays),
      performance.now() - (pending.refusedAt ?? 0),
    );
  }

  return async (job, event, signal) => {
    // A job that the operator has retried has no `waitingSince`, and the answers from before are forgotten.
    const earlier = job.waitingSince ? pendingResults.get(event.id) : undefined;
    const pending: PendingResult = earlier ?? { receipts: new Map(), startedAt: performance.now(), asked: new Set() };
    const posting = { priority: 'result', keepMs: LONGEST_WAIT_SECS * 1000 } as const;
    const { reachedCustomer } = relays.send(event, job, posting, pending.receipts);
    // Only the first try waits for an answer, so that results for a slow relay do not occupy every delivery slot.
    for (let tries = 0; !earlier && tries <= agent.settings.recovery.delivery_retries && !signal.aborted; tries++) {
      if ((await withTimeout(reachedCustomer, TRY_MS, 'delivery').catch(() => undefined)) !== undefined) break;
      if (!relays.carriersOf(job).some((relay) => relay.connected)) break;
    }
    if (earlier && judge(job, event, pending) !== 'arrived') await findCarriers(job, pending);
    const status = judge(job, event, pending);
    // A refusal counts only from the second try on, when the other relays have had time to answer.
    if (status === 'pending' || (status !== 'arrived' && !earlier)) {
      pendingResults.set(event.id, pending);
      if (partition.copies() > 1 && !waiting.has(event.id)) {
        waiting.set(event.id, job.id);
        void reachedCustomer.then((reached) => waiting.delete(event.id) && reached && onLateArrival(job));
      }
      if (!pending.tested && performance.now() - pending.startedAt > TEST_AFTER_MS) {
        pending.tested = true;
        relays.send(identity.sign(processingFeedback(job, new Date())), { ...job, replyRelays: [] }, COURTESY);
      }
      return 'pending';
    }
    if (status === 'arrived') pendingResults.delete(event.id);
    // A relay that comes back must not bring the result of a job that has been given up.
    else for (const relay of relays.all) relay.withdraw(event.id);
    return status;
  };
}
