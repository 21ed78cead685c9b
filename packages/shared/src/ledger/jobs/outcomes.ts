import { and, desc, eq, gt, not, sql } from 'drizzle-orm';
import type { Db } from '../database.ts';
import { jobs } from '../schema/index.ts';

/** Only this many of all the latest jobs are searched, so that a skill which is seldom bought makes no slow query. */
const LOOKED_AT = 20_000;
/** Only such a refusal leaves a job with a result, though it was never executed. */
const isOwedRefusal = sql`(executed_at is null and result is not null)`;

/**
 * For a skill's latest paid jobs that ended after `since`, whether the run gave a result. Newest first.
 * Refusals that were owed back say nothing of the skill, and are left out.
 */
export function latestOutcomes(
  db: Db,
  skill: string,
  since: Date,
  limit: number,
): Promise<{ customer: string; ran: boolean }[]> {
  const { customer, executedAt, finishedAt, received } = jobs;
  const latest = db
    .select({ customer, skill: jobs.skill, executedAt, finishedAt, received })
    .from(jobs)
    .where(and(sql`finished_at is not null and input is not null`, gt(finishedAt, since), not(isOwedRefusal)))
    .orderBy(desc(finishedAt))
    .limit(LOOKED_AT)
    .as('latest');
  return db
    .select({ customer: latest.customer, ran: sql<boolean>`${latest.executedAt} is not null` })
    .from(latest)
    .where(and(eq(latest.skill, skill), gt(latest.received, 0n)))
    .orderBy(desc(latest.finishedAt))
    .limit(limit);
}
