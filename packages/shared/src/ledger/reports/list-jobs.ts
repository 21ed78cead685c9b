import { and, desc, eq, gte, lt, type SQL, sql } from 'drizzle-orm';
import type { Db } from '../database.ts';
import { debts, type Job, jobs, payments, type Status } from '../schema/index.ts';
import { rowColumns } from './job-row.ts';

const summary = {
  ...rowColumns,
  feeAmount: jobs.feeAmount,
  signature: jobs.signature,
  tokensIn: jobs.tokensIn,
  tokensOut: jobs.tokensOut,
  liked: jobs.liked,
};

/** A job without the customer's text, which may be large. */
export type JobSummary = Pick<Job, keyof typeof summary>;

/** What a customer can show. One text may be several of these. */
export interface Search {
  idPrefix?: string;
  /** In hex. */
  customer?: string;
  /** A transaction's signature, a payer's address or an invoice's reference. */
  onChain?: string;
}

/** Each way of matching goes by an index of its own. */
function matching({ idPrefix, customer, onChain }: Search): SQL {
  const ways = [
    idPrefix && sql`select id from ${jobs} where id >= ${idPrefix} and id < ${`${idPrefix}g`}`,
    customer && sql`select id from ${jobs} where customer = ${customer}`,
    onChain &&
      sql`select job_id from ${payments} where signature = ${onChain} or payer = ${onChain}
        union all select job_id from ${debts} where refund_signature = ${onChain}
        union all select id from ${jobs} where reference = ${onChain}`,
  ].flatMap((way) => way || []);
  return sql`${jobs.id} = any(array(${sql.join(ways, sql` union all `)}))`;
}

export interface JobFilter {
  status?: Status | undefined;
  skill?: string | undefined;
  /** A public key in hex. */
  customer?: string | undefined;
  /** Jobs that came at or after this time. */
  since?: Date | undefined;
  /** Jobs that came before this time. */
  until?: Date | undefined;
  search?: Search | undefined;
  /** The id of the last job of the page before. */
  before?: string | undefined;
  limit: number;
}

/** True of every job. It names the partial indexes that together find a rare skill without reading all history. */
const inAnyState = sql`(${jobs.status} in ('expired', 'delivered', 'failed')
  or ${jobs.status} in ('paid', 'executed') or ${jobs.status} = 'quoted')`;

/** The time stays in the database, since a `Date` would lose its microseconds. */
function olderThan(id: string): SQL {
  const time = sql`(select mark.created_at from ${jobs} mark where mark.id = ${id})`;
  return sql`(${jobs.createdAt}, ${jobs.id}) < (${time}, ${id})`;
}

/** A page of jobs, newest first. */
export function listJobs(db: Db, filter: JobFilter): Promise<JobSummary[]> {
  const { status, skill, customer, since, until, search, before, limit } = filter;
  // Unfinished jobs are few, and quick to sort. The sum keeps the planner from walking all history in search of them.
  const few = search || status === 'quoted' || status === 'paid' || status === 'executed';
  const time = few ? sql`${jobs.createdAt} + interval '0'` : jobs.createdAt;
  return db
    .select(summary)
    .from(jobs)
    .where(
      and(
        status && eq(jobs.status, status),
        skill === undefined ? undefined : and(eq(jobs.skill, skill), inAnyState),
        customer === undefined ? undefined : eq(jobs.customer, customer),
        since && gte(jobs.createdAt, since),
        until && lt(jobs.createdAt, until),
        search && matching(search),
        before === undefined ? undefined : olderThan(before),
      ),
    )
    .orderBy(desc(time), desc(jobs.id))
    .limit(limit);
}
