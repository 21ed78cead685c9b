import { repeat, withTimeout } from '@elisym-fleet/shared/async';
import { type NostrJob, statusesOf } from '@elisym-fleet/shared/ledger';
import { type NostrEvent, processingFeedback } from '@elisym-fleet/shared/protocol';
import { LRUCache } from 'lru-cache';
import type { IngestParts } from '../dependencies.ts';
import { COURTESY, LONGEST_WAIT_SECS, type Receipts } from '../relays/relay-set.ts';
import { type Verdict, verdictOn } from './verdict.ts';

const TRY_MS = 1000;
const ASK_MS = 3000;
/** A relay that has been out of reach for this long has no say. */
const DEAD_MS = 10_000;
/** When to find out whether the relays refuse everything, or only this result. */
const TEST_AFTER_MS = 15_000;

/** One result on its way. */
interface Errand {
  receipts: Receipts;
  startedAt: number;
  refusedAt?: number;
  tested?: true;
  /** The relays that have been asked whether they carried the request. */
  asked: Set<string>;
}

/** Offers a signed result to the relays, and says how that stands. Call it again for as long as it is `pending`. */
export function courier(
  { agent, identity, relays, ledger, partition, log }: IngestParts,
  running: AbortSignal,
  /** A result has arrived while its job was back in the queue, from which another copy may get it. */
  onLateArrival: (job: NostrJob) => void,
): (job: NostrJob, event: NostrEvent, signal: AbortSignal) => Promise<Verdict> {
  /** So that a relay which has answered is not asked again. */
  const errands = new LRUCache<string, Errand>({ max: 20_000 });

  /** The job of each result that waits in this copy's outboxes, and may wait in those of others too. */
  const waiting = new LRUCache<string, string>({ max: 20_000 });

  // A relay's ration must not be spent on a result once for each copy.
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

  /** The ledger knows only a request's first carrier. A relay that still has the request was one too. */
  async function findCarriers(job: NostrJob, { receipts, asked }: Errand): Promise<void> {
    const holders = relays.all.filter(({ url }) => receipts.get(url) === 'accepted' && !asked.has(url));
    await Promise.all(
      holders.map(async (relay) => {
        const found = await relay.query({ ids: [job.id] }, ASK_MS);
        if (found) asked.add(relay.url);
        if (found?.length) relays.remember(job.id, relay);
      }),
    );
  }

  function judge(job: NostrJob, event: NostrEvent, errand: Errand): Verdict {
    const carriers = relays.carriersOf(job);
    const voices = relays.all.map((relay) => ({
      carrier: carriers.includes(relay),
      receipt: errand.receipts.get(relay.url),
      dead: !relay.connected && Date.now() - Math.max(relay.heardAt, errand.startedAt) > DEAD_MS,
    }));
    if (voices.some(({ carrier, receipt }) => carrier && receipt === 'rejected')) errand.refusedAt ??= Date.now();
    return verdictOn(voices, relays.guests.took(event, job.replyRelays), Date.now() - (errand.refusedAt ?? 0));
  }

  return async (job, event, signal) => {
    // A job that the operator takes back starts afresh: it waits for nothing yet.
    const earlier = job.waitingSince ? errands.get(event.id) : undefined;
    const errand: Errand = earlier ?? { receipts: new Map(), startedAt: Date.now(), asked: new Set() };
    const posting = { priority: 'result', keepMs: LONGEST_WAIT_SECS * 1000 } as const;
    const { reachedCustomer } = relays.send(event, job, posting, errand.receipts);
    // Only the first try waits: results for a slow relay must not fill the places of those for the others.
    for (let tries = 0; !earlier && tries <= agent.settings.recovery.delivery_retries && !signal.aborted; tries++) {
      if ((await withTimeout(reachedCustomer, TRY_MS, 'delivery').catch(() => undefined)) !== undefined) break;
      if (!relays.carriersOf(job).some((relay) => relay.connected)) break;
    }
    if (earlier && judge(job, event, errand) !== 'arrived') await findCarriers(job, errand);
    const verdict = judge(job, event, errand);
    // A refusal is believed at the second look, when the other relays have had their say.
    if (verdict === 'pending' || (verdict !== 'arrived' && !earlier)) {
      errands.set(event.id, errand);
      if (partition.copies() > 1 && !waiting.has(event.id)) {
        waiting.set(event.id, job.id);
        void reachedCustomer.then((reached) => waiting.delete(event.id) && reached && onLateArrival(job));
      }
      if (!errand.tested && Date.now() - errand.startedAt > TEST_AFTER_MS) {
        errand.tested = true;
        relays.send(identity.sign(processingFeedback(job, new Date())), { ...job, replyRelays: [] }, COURTESY);
      }
      return 'pending';
    }
    if (verdict === 'arrived') errands.delete(event.id);
    // A relay that comes back must not bring the result of a job that has been given up.
    else for (const relay of relays.all) relay.withdraw(event.id);
    return verdict;
  };
}
