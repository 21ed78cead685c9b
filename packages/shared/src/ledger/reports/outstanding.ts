import { count, isNull, type SQL, sql } from 'drizzle-orm';
import type { Money } from '../../protocol/index.ts';
import type { Db } from '../database.ts';
import { debts, jobs } from '../schema/index.ts';

/** The paid jobs and the refunds that customers are still waiting for. */
export interface Outstanding {
  /** Since the payment of the oldest job that is not delivered; 0 when there is none. */
  oldestPaidSecs: number;
  /** The longest that a paid job has waited to be run or delivered. A job that is being run may rightly take long. */
  oldestWaitingSecs: number;
  /** For each asset. `unknown` counts the debts whose refund was sent, and no node can say whether it landed. */
  owed: (Money & { debts: number; unknown: number })[];
}

/** Reads only unfinished jobs and open debts, each through its partial index. */
export async function readOutstanding(db: Db): Promise<Outstanding> {
  const age = (since: SQL) => sql`greatest(extract(epoch from now() - ${since}), 0)`.mapWith(Number);
  const [oldest] = await db
    .select({
      paid: age(sql`min(${jobs.paidAt})`),
      waiting: age(sql`min(coalesce(${jobs.executedAt}, ${jobs.paidAt})) filter (where not ${jobs.running})`),
    })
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
  return { oldestPaidSecs: oldest?.paid ?? 0, oldestWaitingSecs: oldest?.waiting ?? 0, owed };
}
