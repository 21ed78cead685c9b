import { and, desc, eq, gt, sql } from 'drizzle-orm';
import type { Db } from '../database.ts';
import { jobs } from '../schema/index.ts';

/** Only this many of all the latest jobs are searched, so that a skill which is seldom bought makes no slow query. */
const LOOKED_AT = 20_000;

/** For a skill's latest paid jobs that ended after `since`, whether the run gave a result. Newest first. */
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
    .where(and(sql`finished_at is not null and input is not null`, gt(finishedAt, since)))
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
