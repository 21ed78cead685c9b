import { eq } from 'drizzle-orm';
import { isDelegated, isFree } from '../../orders/methods.ts';
import { formatMoney } from '../../protocol/index.ts';
import type { Db } from '../database.ts';
import { jobEvents, jobs, payments } from '../schema/index.ts';

export interface TimelineEntry {
  at: Date;
  /** `requested`, `payment`, a state that the job entered, or the kind of a line in `job_events`. */
  kind: string;
  /** It may quote a customer or a script. */
  detail: string;
}

export type SeenPayment = typeof payments.$inferSelect;

/** Every transaction that named the job's invoice, oldest first. */
export function listPaymentsOfJob(db: Db, id: string): Promise<SeenPayment[]> {
  return db.select().from(payments).where(eq(payments.jobId, id)).orderBy(payments.seenAt, payments.signature);
}

function describePayment({ seenAt, asset, received, payer, outcome, signature }: SeenPayment): TimelineEntry {
  const money = formatMoney({ asset, amount: received });
  const detail = `${money}${payer ? ` from ${payer}` : ''}${outcome === 'paid' ? '' : ` (${outcome})`}: ${signature}`;
  return { at: seenAt, kind: 'payment', detail };
}

/** What has happened to a job, oldest first. Empty if there is no such job. */
export async function jobTimeline(db: Db, id: string): Promise<TimelineEntry[]> {
  const { status, method, asset, amount, createdAt, paidAt, executedAt, finishedAt } = jobs;
  const [[job], paid, events] = await Promise.all([
    db
      .select({ status, method, asset, amount, createdAt, paidAt, executedAt, finishedAt })
      .from(jobs)
      .where(eq(jobs.id, id)),
    listPaymentsOfJob(db, id),
    db
      .select({ at: jobEvents.at, kind: jobEvents.kind, detail: jobEvents.detail })
      .from(jobEvents)
      .where(eq(jobEvents.jobId, id))
      .orderBy(jobEvents.id),
  ]);
  if (!job) return [];
  const step = (at: Date | null, kind: string): TimelineEntry[] => (at ? [{ at, kind, detail: '' }] : []);
  const free = isFree(job);
  const delegated = isDelegated(job);
  const terms = delegated ? 'by delegation' : `invoice for ${formatMoney(job)}`;
  // A failure has a line of its own, with the cause.
  const endNoted = events.some((event) => event.kind === job.status);
  // The sort is stable, so steps of one instant stay in this order.
  return [
    { at: job.createdAt, kind: 'requested', detail: free ? 'free' : terms },
    ...paid.map(describePayment),
    ...step(free ? null : job.paidAt, delegated ? 'approved' : 'paid'),
    ...step(job.executedAt, 'executed'),
    ...events,
    ...step(endNoted ? null : job.finishedAt, job.status),
  ].sort((one, other) => one.at.getTime() - other.at.getTime());
}
