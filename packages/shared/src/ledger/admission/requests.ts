import { and, eq, inArray, lt, sql } from 'drizzle-orm';
import { bulkInsert } from '../bulk-insert.ts';
import { type Db, memo, secondsAgo } from '../database.ts';
import { CHANNEL } from '../notifications.ts';
import { type Job, jobs, type NewJob, refusals, type Status } from '../schema/index.ts';

export type KnownRequest = Pick<Job, 'invoiceEvent'> & { status: Status | 'refused' };

const findStatement = memo((db: Db) =>
  db
    .select({ id: jobs.id, status: sql<KnownRequest['status']>`${jobs.status}`, invoiceEvent: jobs.invoiceEvent })
    .from(jobs)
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

const answeredStatement = memo((db: Db) =>
  db
    .select({ id: jobs.id })
    .from(jobs)
    .where(sql`${jobs.id} = any(${sql.placeholder('ids')})`)
    .unionAll(
      db
        .select({ id: refusals.id })
        .from(refusals)
        .where(sql`${refusals.id} = any(${sql.placeholder('ids')})`),
    )
    .prepare('answered_requests'),
);

/** The same, without the answers. */
export async function answeredRequests(db: Db, ids: string[]): Promise<Set<string>> {
  return new Set((await answeredStatement(db).execute({ ids })).map(({ id }) => id));
}

/** Notes every relay that has brought each request, for whichever copy delivers its result. */
export async function setCarriers(db: Db, heard: { id: string; urls: string[] }[]): Promise<void> {
  await db.execute(sql`
    update ${jobs} set carriers = carriers || array(select unnest(urls) except select unnest(carriers))
    from json_to_recordset(${JSON.stringify(heard)}) as heard(id text, urls text[])
    where ${jobs.id} = heard.id and ${jobs.id} in (
      select id from ${jobs} where id = any(${sql.param(heard.map(({ id }) => id))}) and status not in ('delivered', 'failed')
      for update skip locked)`);
}

export const insertJobs: (db: Db, rows: NewJob[]) => Promise<void> = bulkInsert(jobs);

export async function insertRefusals(db: Db, ids: string[]): Promise<void> {
  if (ids.length > 0) await db.insert(refusals).values(ids.map((id) => ({ id })));
}

export async function forgetRefusals(db: Db, olderThanSecs: number): Promise<void> {
  await db.delete(refusals).where(lt(refusals.at, secondsAgo(olderThanSecs)));
}

/** A customer's word that a transaction paid for its job. */
export interface PaymentClaim {
  id: string;
  customer: string;
  signature: string;
}

const claimStatement = memo((db: Db) =>
  db
    .select({ sent: sql`pg_notify(${CHANNEL}, json_build_object('type', 'hint', 'signature', claim.signature)::text)` })
    .from(sql`json_to_recordset(${sql.placeholder('claims')}) as claim(id text, customer text, signature text)`)
    .innerJoin(jobs, sql`${jobs.id} = claim.id and ${jobs.customer} = claim.customer`)
    .where(inArray(jobs.status, ['quoted', 'expired']))
    .prepare('forward_claims'),
);

/** Tells the watchers where to look, if the claim comes from the customer of a job that is still unpaid. */
export async function forwardPaymentClaims(db: Db, claims: PaymentClaim[]): Promise<void> {
  await claimStatement(db).execute({ claims: JSON.stringify(claims) });
}

/** Counts only from the job's own customer, once there is a result to rate. */
export async function rateJob(db: Db, id: string, customer: string, liked: boolean): Promise<void> {
  await db
    .update(jobs)
    .set({ liked })
    .where(and(eq(jobs.id, id), eq(jobs.customer, customer), inArray(jobs.status, ['executed', 'delivered'])));
}
