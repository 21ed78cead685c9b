import { and, desc, eq, gt, gte, inArray, sql } from 'drizzle-orm';
import type { Db } from '../database.ts';
import { jobEvents, jobs, nostrJobs } from '../schema/index.ts';
import type { NostrJob } from './jobs.ts';

/** The unpaid, unexpired invoices made since `since` for requests that one relay carried, newest first. */
export function openInvoicesSince(
  db: Db,
  carrier: string,
  since: Date,
  limit: number,
): Promise<Pick<NostrJob, 'id' | 'carriers' | 'replyRelays' | 'invoiceEvent' | 'expiresAt'>[]> {
  const { id, expiresAt, createdAt, status } = jobs;
  const { carriers, replyRelays, invoiceEvent } = nostrJobs;
  const carried = sql`${carrier} = any(${carriers})`;
  return db
    .select({ id, carriers, replyRelays, invoiceEvent, expiresAt })
    .from(jobs)
    .innerJoin(nostrJobs, eq(nostrJobs.jobId, id))
    .where(and(eq(status, 'quoted'), gte(createdAt, since), gt(expiresAt, sql`now()`), carried))
    .orderBy(desc(createdAt))
    .limit(limit);
}

/** The newest requests whose invoices are open. */
export function unpaidRequests(db: Db, limit: number): Promise<{ id: string; customer: string }[]> {
  return db
    .select({ id: jobs.id, customer: jobs.customer })
    .from(jobs)
    .innerJoin(nostrJobs, eq(nostrJobs.jobId, jobs.id))
    .where(sql`${jobs.status} = 'quoted'`)
    .orderBy(desc(jobs.createdAt))
    .limit(limit);
}

/**
 * Ends the open invoices of those of these requests that `author` made, and returns their ids. As after any other end,
 * a payment that still comes is served or owed back.
 */
export async function endDeletedRequests(db: Db, author: string, ids: string[]): Promise<string[]> {
  const overNostr = db.select({ id: nostrJobs.jobId }).from(nostrJobs).where(inArray(nostrJobs.jobId, ids));
  const ended = db.$with('ended').as(
    db
      .update(jobs)
      .set({ status: 'expired', finishedAt: sql`now()` })
      .where(and(inArray(jobs.id, overNostr), eq(jobs.customer, author), eq(jobs.status, 'quoted')))
      .returning({ id: jobs.id }),
  );
  const rows = await db
    .with(ended)
    .update(nostrJobs)
    .set({ invoiceEvent: sql`null` })
    .where(sql`${nostrJobs.jobId} in (select id from ended)`)
    .returning({ jobId: nostrJobs.jobId });
  const notes = rows.map(({ jobId }) => ({ jobId, kind: 'deleted', detail: 'the customer deleted the request' }));
  if (notes.length > 0) await db.insert(jobEvents).values(notes);
  return rows.map(({ jobId }) => jobId);
}
