import { and, desc, eq, gt, gte, sql } from 'drizzle-orm';
import type { Db } from '../database.ts';
import { jobs, nostrJobs } from '../schema/index.ts';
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
