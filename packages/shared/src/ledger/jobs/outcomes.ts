import { and, desc, eq, gt, sql } from 'drizzle-orm';
import type { Db } from '../database.ts';
import { jobs } from '../schema/index.ts';

/** So that a skill which is seldom bought is as quick to judge as any. */
const LOOKED_AT = 20_000;

/** How the latest paid jobs of a skill that ended after `since` came out of their runs, newest first. */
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
