import { batched, type Loop, repeat } from '@elisym-fleet/shared/async';
import { claimNotices, clearNotices, dropStaleNotices, type Notice, RETRY_NOTICE } from '@elisym-fleet/shared/ledger';
import { describeError } from '@elisym-fleet/shared/log';
import { errorFeedback, processingFeedback } from '@elisym-fleet/shared/protocol';
import { LRUCache } from 'lru-cache';
import type { IngestParts } from '../dependencies.ts';
import { LONGEST_WAIT_SECS, type Receipts } from '../relays/relay-set.ts';
import { identityOfJob } from './job-identity.ts';

const EVERY_MS = 1000;
/** At most this many notices go out in a second, however many invoices a flood has left unpaid. */
const AT_ONCE = 20;
/**
 * A notice waits only briefly in a relay's outbox: its job may yet be paid or retried, and then it must not arrive.
 * That of a failure waits longer than the pause that a relay with a rate limit asks for.
 */
const POSTINGS = {
  timeout: { priority: 'courtesy', keepMs: 2000 },
  failure: { priority: 'result', keepMs: 11_000 },
} as const;
const LEASE_SECS = 4;

/** Tells customers that their invoice has timed out or that their job has failed for good or is tried again. */
export function startNotices(
  ingest: IngestParts,
  signal: AbortSignal,
  /** Called when a job has failed, which may have closed its skill. */
  onFailure?: () => void,
): Loop {
  const { ledger, relays, log } = ingest;
  /** For notices that are still on their way, so that a relay which has answered is not asked again. */
  const pending = new LRUCache<string, Receipts>({ max: 20_000 });
  const clear = batched((told: Notice[]) => clearNotices(ledger.db, told).then(() => told));

  async function tell(notice: Notice): Promise<void> {
    const isRetry = notice.text === RETRY_NOTICE;
    if (isRetry && notice.status === 'delivered') return void (await clear(notice));
    const identity = identityOfJob(ingest, notice) ?? ingest.identity;
    const event = identity.sign(
      isRetry ? processingFeedback(notice, notice.at) : errorFeedback(notice, notice.text, notice.at),
    );
    const posting = POSTINGS[notice.status === 'failed' ? 'failure' : 'timeout'];
    const receipts: Receipts = pending.get(event.id) ?? new Map();
    pending.set(event.id, receipts);
    await relays.send(event, notice, posting, receipts).reachedCustomer;
    const nobodyWaits = Date.now() - notice.at.getTime() > LONGEST_WAIT_SECS * 1000;
    const leftSomewhere = nobodyWaits && [...receipts.values()].includes('accepted');
    if (relays.carriersSay(notice, receipts) === 'unanswered' && !leftSomewhere) return;
    await clear(notice);
    pending.delete(event.id);
  }

  return repeat({ what: 'sending error feedback', everyMs: EVERY_MS, signal, log }, async () => {
    const due = await claimNotices(ledger.db, AT_ONCE, LEASE_SECS);
    if (due.length === 0) return;
    if (due.some(({ status }) => status === 'failed')) onFailure?.();
    // The loop does not wait for a relay's answer, or a slow one would hold up the customers of the others.
    for (const notice of due) {
      tell(notice).catch((error) => log.debug({ job: notice.id }, `a notice will go again: ${describeError(error)}`));
    }
    await dropStaleNotices(ledger.db, LONGEST_WAIT_SECS);
  });
}
