import { sql } from 'drizzle-orm';
import { type Job, jobs, payments } from '../schema/index.ts';

/** What every list shows of a job. */
export const rowColumns = {
  id: jobs.id,
  status: jobs.status,
  customer: jobs.customer,
  skill: jobs.skill,
  door: jobs.door,
  method: jobs.method,
  delivery: jobs.delivery,
  asset: jobs.asset,
  amount: jobs.amount,
  received: jobs.received,
  attempts: jobs.attempts,
  waitingSince: jobs.waitingSince,
  progress: jobs.progress,
  createdAt: jobs.createdAt,
  paidAt: jobs.paidAt,
  executedAt: jobs.executedAt,
  finishedAt: jobs.finishedAt,
  /** The wallet that paid, which is all that we know of a buyer in the shop. */
  payer: sql<string | null>`(select paid.payer from ${payments} paid where paid.signature = jobs.signature)`,
};

export type JobRow = Pick<Job & { payer?: string | null }, keyof typeof rowColumns>;
