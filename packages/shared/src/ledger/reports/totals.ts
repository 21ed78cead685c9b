import { count, sql } from 'drizzle-orm';
import type { Db } from '../database.ts';
import { dailyTotals, jobs, type Status } from '../schema/index.ts';

/** How many jobs are in each state, at one instant. It reads no finished job. */
export async function countByStatus(db: Db): Promise<Record<Status, number>> {
  const open = () => db.select({ status: jobs.status, jobs: count() }).from(jobs).groupBy(jobs.status);
  const rows = await db
    .select({ status: dailyTotals.status, jobs: sql`sum(${dailyTotals.jobs})`.mapWith(Number) })
    .from(dailyTotals)
    .groupBy(dailyTotals.status)
    .unionAll(open().where(sql`${jobs.status} = 'quoted'`))
    .unionAll(open().where(sql`${jobs.status} in ('paid', 'executed')`));
  const counts = { quoted: 0, expired: 0, paid: 0, executed: 0, delivered: 0, failed: 0 };
  for (const row of rows) counts[row.status] = row.jobs;
  return counts;
}

/**
 * Merges the rows that triggers append to `daily_totals` into one for each day, skill, asset and status. It deletes and
 * inserts in one statement, so no reader sees a sum change, and several processes may run it at once.
 */
export async function compactTotals(db: Db): Promise<void> {
  await db.execute(sql`
    with taken as (
      delete from ${dailyTotals} where ctid = any(array(
        select ctid from ${dailyTotals}
        where day in (select day from ${dailyTotals} group by day, skill, asset, status having count(*) > 1)
        for update skip locked
      ))
      returning *
    )
    insert into ${dailyTotals}
    select day, skill, asset, status, sum(jobs), sum(net), sum(likes), sum(dislikes), sum(tokens_in), sum(tokens_out)
    from taken
    group by day, skill, asset, status
    having (sum(jobs), sum(net), sum(likes), sum(dislikes), sum(tokens_in), sum(tokens_out)) <> (0, 0, 0, 0, 0, 0)`);
}
