import { count, isNull, sql } from 'drizzle-orm';
import type { Money } from '../../protocol/index.ts';
import type { Db } from '../database.ts';
import { debts, jobs } from '../schema/index.ts';

/** The paid jobs and the refunds that customers are still waiting for. */
export interface Outstanding {
  /** Since the payment of the oldest job that is not delivered; 0 when there is none. */
  oldestPaidSecs: number;
  /** For each asset. `unknown` counts the debts whose refund was sent, and no node can say whether it landed. */
  owed: (Money & { debts: number; unknown: number })[];
}

/** Reads only unfinished jobs and open debts, each through its partial index. */
export async function readOutstanding(db: Db): Promise<Outstanding> {
  const [oldest] = await db
    .select({ secs: sql`greatest(extract(epoch from now() - min(${jobs.paidAt})), 0)`.mapWith(Number) })
    .from(jobs)
    .where(sql`${jobs.status} in ('paid', 'executed')`);
  const owed = await db
    .select({
      asset: debts.asset,
      amount: sql`sum(${debts.amount})`.mapWith(BigInt),
      debts: count(),
      unknown: count(debts.refundDoubt),
    })
    .from(debts)
    .where(isNull(debts.refundedAt))
    .groupBy(debts.asset);
  return { oldestPaidSecs: oldest?.secs ?? 0, owed };
}
