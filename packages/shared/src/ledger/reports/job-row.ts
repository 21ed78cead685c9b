import { type Job, jobs } from '../schema/index.ts';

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
};

export type JobRow = Pick<Job, keyof typeof rowColumns>;
