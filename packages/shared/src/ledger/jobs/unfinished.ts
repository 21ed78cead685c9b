import { and, eq, gt, inArray, lte, sql } from 'drizzle-orm';
import type { Db } from '../database.ts';
import { type Job, jobEvents, jobs } from '../schema/index.ts';

/** Written exactly as in the partial index `jobs_unfinished`, so that the planner can use it whatever the parameters are. */
const unfinished = sql`${jobs.status} in ('paid', 'executed')`;

export type UnfinishedJob = Pick<Job, 'id' | 'status' | 'skill' | 'signature'>;

const columns = { id: jobs.id, status: jobs.status, skill: jobs.skill, signature: jobs.signature };

/** A page of the jobs that are paid and not yet delivered, by id. */
export function unfinishedJobs(db: Db, afterId: string, limit: number): Promise<UnfinishedJob[]> {
  return db
    .select(columns)
    .from(jobs)
    .where(and(unfinished, gt(jobs.id, afterId)))
    .orderBy(jobs.id)
    .limit(limit);
}

/** Those of these jobs that cost money, failed, and were then taken back by the operator. */
export async function retriedJobs(db: Db, ids: string[]): Promise<string[]> {
  const rows = await db
    .selectDistinct({ id: jobs.id })
    .from(jobEvents)
    .innerJoin(jobs, eq(jobs.id, jobEvents.jobId))
    .where(and(inArray(jobs.id, ids), eq(jobEvents.kind, 'retried'), gt(jobs.amount, 0n)));
  return rows.map((row) => row.id);
}

/** The jobs that have failed for good, oldest first. */
export function failedJobs(db: Db): Promise<(UnfinishedJob & Pick<Job, 'resultSigned'>)[]> {
  return db
    .select({ ...columns, resultSigned: jobs.resultSigned })
    .from(jobs)
    .where(sql`${jobs.status} = 'failed'`)
    .orderBy(jobs.finishedAt);
}

/** Results that were ready at `time` and are still not delivered. */
export function countUndelivered(db: Db, time: Date): Promise<number> {
  return db.$count(jobs, and(unfinished, sql`${jobs.status} = 'executed'`, lte(jobs.executedAt, time)));
}
