import { and, eq, gte, isNotNull, isNull, lt, sql } from 'drizzle-orm';
import type { Db } from '../database.ts';
import { debts, hasFailureDebt, jobs } from '../schema/index.ts';
import { type Earnings, earnings, type Period, sum } from './earnings.ts';

/**
 * The part of a debt that comes out of the operator's own money. It needs `jobs` joined. For a failed job, that is only
 * what exceeds the share that we received: a partial refund that was found on the chain is booked as goodwill too.
 */
export const goodwillCost = sql`case when ${debts.reason} <> 'goodwill' then 0
  when ${jobs.status} <> 'failed' and not ${hasFailureDebt} then ${debts.amount}
  when ${debts.asset} <> ${jobs.asset} then 0
  else greatest(0, least(${debts.amount}, ${jobs.feeAmount} - ${jobs.amount} + (
    select sum(other.amount) from ${debts} other where other.job_id = ${debts.jobId} and other.asset = ${debts.asset}
      and (other.reason = 'failed' or other.reason = 'goodwill' and other.id <= ${debts.id}
        and (other.id = ${debts.id} or other.settlement is distinct from 'written-off'))))) end`;

const isNotWrittenOff = sql`${debts.settlement} is distinct from 'written-off'`;

/** The refunds are the debts that arose in the period, whether or not they are paid yet, unless they were written off. */
export interface NetEarnings extends Earnings {
  /** All of them: the next two, and money that bought nothing, such as a surplus. */
  refunds: bigint;
  /** The payments of failed jobs, which `earned` never included. */
  failedRefunds: bigint;
  goodwill: bigint;
  /** `earned` less `goodwill`. */
  net: bigint;
}

const NOTHING_EARNED = { delivered: 0, failed: 0, earned: 0n, likes: 0, dislikes: 0, tokensIn: 0, tokensOut: 0 };

/** A refund counts on the day when its debt arose, so that a late one does not change a month that is closed. */
export async function netEarnings(db: Db, keys: ('day' | 'skill')[], { since, until }: Period): Promise<NetEarnings[]> {
  const day = keys.includes('day') ? sql`to_char(${debts.createdAt} at time zone 'UTC', 'YYYY-MM-DD')` : sql`null`;
  const [earned, refunded] = await Promise.all([
    earnings(db, { since, until, by: keys }),
    db
      .select({
        day: sql<string | null>`${day}`,
        skill: sql<string | null>`${keys.includes('skill') ? jobs.skill : sql`null`}`,
        asset: debts.asset,
        refunds: sum(debts.amount).mapWith(BigInt),
        failedRefunds: sum(
          sql`${debts.amount} - ${goodwillCost}`,
          sql`${debts.reason} in ('failed', 'goodwill')`,
        ).mapWith(BigInt),
        goodwill: sum(goodwillCost).mapWith(BigInt),
      })
      .from(debts)
      .innerJoin(jobs, eq(jobs.id, debts.jobId))
      .where(and(isNotWrittenOff, since && gte(debts.createdAt, since), until && lt(debts.createdAt, until)))
      .groupBy(sql`1, 2, 3`),
  ]);
  const keyOf = (row: Pick<Earnings, 'day' | 'skill' | 'asset'>): string => [row.day, row.skill, row.asset].join('\n');
  const rows = new Map(earned.map((row) => [keyOf(row), { ...row, refunds: 0n, failedRefunds: 0n, goodwill: 0n }]));
  for (const row of refunded) rows.set(keyOf(row), { ...NOTHING_EARNED, ...rows.get(keyOf(row)), ...row });
  return [...rows].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, row]) => ({ ...row, net: row.earned - row.goodwill }));
}

/** What each of these jobs has given back and still owes, in the job's asset. A job with no debt is left out. */
export async function refundsOfJobs(db: Db, ids: string[]): Promise<Map<string, { refunded: bigint; owed: bigint }>> {
  const rows = await db
    .select({
      id: debts.jobId,
      refunded: sum(debts.amount, and(isNotNull(debts.refundedAt), isNotWrittenOff)).mapWith(BigInt),
      owed: sum(debts.amount, isNull(debts.refundedAt)).mapWith(BigInt),
    })
    .from(debts)
    .innerJoin(jobs, and(eq(jobs.id, debts.jobId), eq(jobs.asset, debts.asset)))
    .where(sql`${debts.jobId} = any(${sql.param(ids)})`)
    .groupBy(debts.jobId);
  return new Map(rows.map(({ id, ...amounts }) => [id, amounts]));
}
