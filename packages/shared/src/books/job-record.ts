import {
  type Db,
  findJob,
  type Job,
  jobTimeline,
  type ListedDebt,
  listDebtsOfJob,
  listPaymentsOfJob,
  type TimelineEntry,
} from '../ledger/index.ts';
import type { Network } from '../protocol/index.ts';
import { explorerLink } from './explorer.ts';

export interface JobRecord {
  job: Job;
  payer: string | null;
  explorer: string | null;
  debts: ListedDebt[];
  timeline: TimelineEntry[];
}

export async function readRecord(db: Db, prefix: string, network: Network): Promise<JobRecord> {
  const job = await findJob(db, prefix);
  const [payments, debts, timeline] = await Promise.all([
    listPaymentsOfJob(db, job.id),
    listDebtsOfJob(db, job.id),
    jobTimeline(db, job.id),
  ]);
  const payer = payments.find(({ signature }) => signature === job.signature)?.payer ?? null;
  return { job, payer, explorer: job.signature && explorerLink(job.signature, network), debts, timeline };
}
