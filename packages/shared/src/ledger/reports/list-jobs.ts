import { and, desc, eq, gte, lt, type SQL, sql } from 'drizzle-orm';
import type { Db } from '../database.ts';
import { debts, type Job, jobAddresses, jobs, payments, type Status } from '../schema/index.ts';
import { type JobRow, rowColumns } from './job-row.ts';

const summary = {
  ...rowColumns,
  feeAmount: jobs.feeAmount,
  signature: jobs.signature,
  tokensIn: jobs.tokensIn,
  tokensOut: jobs.tokensOut,
  liked: jobs.liked,
};

/** A job without the customer's text, which may be large. */
export type JobSummary = Pick<Job & JobRow, keyof typeof summary>;

/** What an operator's search text could be. A job matches if any field does. */
export interface JobSearch {
  /** The start of a job's id, or the whole secret of its address. */
  idPrefix?: string;
  /** In hex. */
  customer?: string;
  /** A transaction's signature, a payer's address or an invoice's reference. */
  onChain?: string;
  /** The lowest and the highest Nostr key that a shortened npub may stand for. */
  keys?: [string, string];
  /** The start and the end of a shortened wallet. */
  wallet?: [string, string];
}

/** A union of one query for each field, since an `or` would keep Postgres from using their indexes. */
function matching({ idPrefix, customer, onChain, keys, wallet }: JobSearch): SQL {
  const ways = [
    idPrefix && sql`select id from ${jobs} where id >= ${idPrefix} and id < ${`${idPrefix}g`}`,
    idPrefix && sql`select job_id from ${jobAddresses} where secret = ${idPrefix}`,
    keys && sql`select id from ${jobs} where customer between ${keys[0]} and ${keys[1]} and delivery = 'pushed'`,
    wallet && sql`select job_id from ${payments} where payer like ${wallet.join('%')}`,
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
  /** With `customer`, the same key as a wallet: the jobs that it paid for match too. */
  payer?: string | undefined;
  /** Jobs that came at or after this time. */
  since?: Date | undefined;
  /** Jobs that came before this time. */
  until?: Date | undefined;
  search?: JobSearch | undefined;
  /** The id of the last job of the page before. */
  before?: string | undefined;
  limit: number;
}

/** True of every job. It repeats the conditions of three partial indexes, so that Postgres can find a rare skill through them. */
const inAnyState = sql`(${jobs.status} in ('expired', 'delivered', 'failed')
  or ${jobs.status} in ('paid', 'executed') or ${jobs.status} = 'quoted')`;

/** The job's time is looked up in SQL, since a JavaScript `Date` would lose its microseconds. */
function olderThan(id: string): SQL {
  const time = sql`(select mark.created_at from ${jobs} mark where mark.id = ${id})`;
  return sql`(${jobs.createdAt}, ${jobs.id}) < (${time}, ${id})`;
}

/** A page of jobs, newest first. */
export function listJobs(db: Db, filter: JobFilter): Promise<JobSummary[]> {
  const { status, skill, customer, payer, since, until, search, before, limit } = filter;
  // These filters match few jobs. Adding 0 to the time stops Postgres from scanning the whole index on it for them.
  const few = search || payer || status === 'quoted' || status === 'paid' || status === 'executed';
  const time = few ? sql`${jobs.createdAt} + interval '0'` : jobs.createdAt;
  return db
    .select(summary)
    .from(jobs)
    .where(
      and(
        status && eq(jobs.status, status),
        skill === undefined ? undefined : and(eq(jobs.skill, skill), inAnyState),
        customer === undefined
          ? undefined
          : payer
            ? matching({ customer, onChain: payer })
            : eq(jobs.customer, customer),
        since && gte(jobs.createdAt, since),
        until && lt(jobs.createdAt, until),
        search && matching(search),
        before === undefined ? undefined : olderThan(before),
      ),
    )
    .orderBy(desc(time), desc(jobs.id))
    .limit(limit);
}
