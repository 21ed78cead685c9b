import { and, desc, eq, gt, gte, sql } from 'drizzle-orm';
import type { Db } from '../database.ts';
import { type Job, jobs } from '../schema/index.ts';

/** The unpaid, unexpired invoices made since `since` for requests that one relay carried, newest first. */
export function openInvoicesSince(
  db: Db,
  carrier: string,
  since: Date,
  limit: number,
): Promise<Pick<Job, 'id' | 'carriers' | 'replyRelays' | 'invoiceEvent' | 'expiresAt'>[]> {
  const { id, carriers, replyRelays, invoiceEvent, expiresAt, createdAt, status } = jobs;
  const carried = sql`${carrier} = any(${carriers})`;
  return db
    .select({ id, carriers, replyRelays, invoiceEvent, expiresAt })
    .from(jobs)
    .where(and(eq(status, 'quoted'), gte(createdAt, since), gt(expiresAt, sql`now()`), carried))
    .orderBy(desc(createdAt))
    .limit(limit);
}
