import { and, inArray, isNotNull, lt, ne, not, or, sql } from 'drizzle-orm';
import { DAY_SECS, exclusively, secondsAgo } from '../database.ts';
import { eraseEvents } from '../nostr/jobs.ts';
import type { Ledger } from '../open.ts';
import { holdsUnpaidInput, jobEvents, jobs } from '../schema/index.ts';
import { isAwaitedByBuyer } from './addresses.ts';
import { releaseFiles } from './files.ts';

/** A payment may come for a day after an invoice has ended, and we may be down when it does. */
const MIN_UNPAID_SECS = 2 * DAY_SECS;
const BATCH = 1000;

/**
 * Takes the customer's text out of a batch of finished jobs: request, result, and failures, which may quote either.
 * Amounts and signatures stay. Returns true while there may be more to do.
 */
export function scrubFinished(ledger: Ledger, retentionDays: number): Promise<boolean> {
  // Under the `money` lock, so that a late payment or a retry never gets a job whose input has just gone.
  return exclusively(ledger, 'money', async (db) => {
    const due = db
      .select({ id: jobs.id })
      .from(jobs)
      .where(
        and(
          isNotNull(jobs.input),
          lt(jobs.finishedAt, secondsAgo(retentionDays * DAY_SECS)),
          // A result that must be fetched is nowhere but here, so it too is kept for that long at least.
          or(
            and(ne(jobs.status, 'expired'), ne(jobs.delivery, 'fetched')),
            lt(jobs.finishedAt, secondsAgo(MIN_UNPAID_SECS)),
          ),
          // Refunding an unfetched result instead would let anyone have work done for nothing.
          not(isAwaitedByBuyer),
        ),
      )
      .orderBy(jobs.finishedAt)
      .limit(BATCH);
    // Large unpaid inputs go as soon as no payment can come for them, whatever the retention time.
    const unpayable = db
      .select({ id: jobs.id })
      .from(jobs)
      .where(and(holdsUnpaidInput, lt(jobs.finishedAt, secondsAgo(MIN_UNPAID_SECS))))
      .limit(BATCH);
    const rows = await db
      .update(jobs)
      .set({ input: sql`null`, result: sql`null`, failure: null })
      .where(sql`${jobs.id} = any(array(${due}) || array(${unpayable}))`)
      .returning({ id: jobs.id });
    if (rows.length === 0) return false;
    const ids = rows.map((row) => row.id);
    await eraseEvents(db, ids);
    await releaseFiles(db, ids);
    await db
      .update(jobEvents)
      .set({ detail: '' })
      .where(and(inArray(jobEvents.jobId, ids), inArray(jobEvents.kind, ['waiting', 'attempt-failed', 'failed'])));
    return rows.length >= BATCH;
  });
}
