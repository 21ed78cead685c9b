import { eq, lt, sql } from 'drizzle-orm';
import type { NostrEvent } from '../../protocol/index.ts';
import { type Db, memo, secondsAgo } from '../database.ts';
import { jobs, nostrJobs, refusals, type Status } from '../schema/index.ts';

/* Relays repeat requests, and every copy of ingest hears them. These queries say which have had their answer. */

export interface KnownRequest {
  status: Status | 'refused';
  invoiceEvent: NostrEvent | null;
}

const findStatement = memo((db: Db) =>
  db
    .select({ id: jobs.id, status: sql<KnownRequest['status']>`${jobs.status}`, invoiceEvent: nostrJobs.invoiceEvent })
    .from(jobs)
    .leftJoin(nostrJobs, eq(nostrJobs.jobId, jobs.id))
    .where(sql`${jobs.id} = any(${sql.placeholder('ids')})`)
    .unionAll(
      db
        .select({ id: refusals.id, status: sql<'refused'>`'refused'`, invoiceEvent: sql<null>`null` })
        .from(refusals)
        .where(sql`${refusals.id} = any(${sql.placeholder('ids')})`),
    )
    .prepare('find_requests'),
);

/** Those of these requests that already have an answer. */
export async function findRequests(db: Db, ids: string[]): Promise<Map<string, KnownRequest>> {
  return new Map((await findStatement(db).execute({ ids })).map((row) => [row.id, row]));
}

export async function insertRefusals(db: Db, ids: string[]): Promise<void> {
  if (ids.length > 0) await db.insert(refusals).values(ids.map((id) => ({ id })));
}

export async function forgetRefusals(db: Db, olderThanSecs: number): Promise<void> {
  await db.delete(refusals).where(lt(refusals.at, secondsAgo(olderThanSecs)));
}
