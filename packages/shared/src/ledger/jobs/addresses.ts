import { and, desc, eq, gt, lt, type SQL, sql } from 'drizzle-orm';
import { CONVERSATION_SECS } from '../customers/conversations.ts';
import { DAY_SECS, type Db, secondsAgo } from '../database.ts';
import { listDebtsOfJob } from '../money/debts.ts';
import { type Debt, type Job, jobAddresses, jobEvents, jobs, payments, purchases } from '../schema/index.ts';
import { noteEvent } from './failures.ts';

/** Anyone can send dust that names an invoice, so a buyer is shown only this many payments. */
const MAX_PAYMENTS = 50;
/** A result that is first fetched more than this long after it was ready is kept this much longer, for its files. */
const LATE_FETCH_SECS = DAY_SECS;

/** A job whose answer is fetched, with all that its buyer may be told about it. */
export type BuyersJob = Omit<typeof jobAddresses.$inferSelect, 'jobId'> & {
  job: Job;
  /** What named its invoice, the one that paid it first and then the newest. `outcome` says which were short or late. */
  payments: (typeof payments.$inferSelect)[];
  /** What is owed back for it, or has been, oldest first. */
  debts: Debt[];
  /** Set if it was bought by x402. A payment is pending until it is booked or turned down. */
  x402: { isPending: boolean } | undefined;
};

export async function insertJobAddress(db: Db, address: typeof jobAddresses.$inferInsert): Promise<void> {
  await db.insert(jobAddresses).values(address);
}

export async function findJobBySecret(db: Db, secret: string): Promise<BuyersJob | undefined> {
  const [row] = await db
    .select({ address: jobAddresses, job: jobs, unfetched: purchases.unfetched })
    .from(jobAddresses)
    .innerJoin(jobs, eq(jobs.id, jobAddresses.jobId))
    .leftJoin(purchases, eq(purchases.jobId, jobs.id))
    .where(eq(jobAddresses.secret, secret));
  if (!row) return undefined;
  const { address, job, unfetched } = row;
  const { conversation, awaited } = address;
  return {
    ...{ job, secret, conversation, awaited },
    payments: await db
      .select()
      .from(payments)
      .where(eq(payments.jobId, job.id))
      .orderBy(desc(eq(payments.outcome, 'paid')), desc(payments.seenAt))
      .limit(MAX_PAYMENTS),
    debts: await listDebtsOfJob(db, job.id),
    x402: unfetched === null ? undefined : { isPending: unfetched && job.status === 'quoted' },
  };
}

/** Whether we gave this secret out, for a conversation that has not ended. */
export async function isOpenConversation(db: Db, secret: string): Promise<boolean> {
  const lastUsed = sql`coalesce(${jobs.finishedAt}, ${jobs.createdAt})`;
  const rows = await db
    .select({ id: jobs.id })
    .from(jobAddresses)
    .innerJoin(jobs, eq(jobs.id, jobAddresses.jobId))
    .where(and(eq(jobAddresses.conversation, secret), gt(lastUsed, secondsAgo(CONVERSATION_SECS))))
    .limit(1);
  return rows.length > 0;
}

/** The buyer has been sent the job's last answer. By x402, the same request from it is now a new purchase. */
export async function markFetched(db: Db, jobId: string): Promise<void> {
  const isLate = and(eq(jobs.id, jobId), lt(jobs.finishedAt, secondsAgo(LATE_FETCH_SECS)));
  if (await db.$count(jobs, isLate)) await noteEvent(db, jobId, 'fetched', 'the buyer came back for the answer');
  await db.update(purchases).set({ unfetched: false, transaction: null }).where(eq(purchases.jobId, jobId));
  await db.update(jobAddresses).set({ awaited: false }).where(eq(jobAddresses.jobId, jobId));
}

/** A condition on a job: its buyer has paid for a result and does not have it yet, or may still be downloading it. */
export const isAwaitedByBuyer: SQL = sql`(${jobs.status} = 'delivered' and ${jobs.delivery} = 'fetched' and (
  exists (select from ${jobAddresses} where ${jobAddresses.jobId} = ${jobs.id} and ${jobAddresses.awaited})
  or exists (select from ${jobEvents} where ${jobEvents.jobId} = ${jobs.id} and ${jobEvents.kind} = 'fetched'
    and ${jobEvents.at} > ${secondsAgo(LATE_FETCH_SECS)})))`;
