import { and, eq, isNotNull, isNull, type SQL, sql } from 'drizzle-orm';
import { type Db, exclusively } from '../database.ts';
import type { Ledger } from '../open.ts';
import { refundMayBeInHole } from '../scan/holes.ts';
import { debts, hasFailureDebt, type Job, jobAddresses, jobs } from '../schema/index.ts';

/*
 * A buyer who must fetch a result may never come back, so a retry of its job leaves the debt standing. The new result
 * is held: it is stored, and the job is `failed` and owed as before. The buyer then gets the result or the refund,
 * whichever comes first.
 */

export const hasHeldResult = (job: Pick<Job, 'status' | 'delivery' | 'executedAt' | 'result'>): boolean =>
  job.status === 'failed' && job.delivery === 'fetched' && job.executedAt !== null && job.result !== null;

const openDebtOfJob = and(
  eq(debts.jobId, jobs.id),
  eq(debts.reason, 'failed'),
  isNull(debts.refundSignature),
  isNull(debts.refundedAt),
);

/** A condition on a job: its result is held, and its debt is neither settled nor has a refund. */
export const isClaimable: SQL = sql`(${jobs.status} = 'failed' and ${jobs.delivery} = 'fetched'
  and ${isNotNull(jobs.executedAt)} and ${isNotNull(jobs.result)} and exists (select from ${debts} where ${openDebtOfJob}))`;

export async function isPriceBookedAsDebt(db: Db, id: string): Promise<boolean> {
  return (await db.$count(jobs, and(eq(jobs.id, id), hasFailureDebt))) > 0;
}

/**
 * Delivers a held result and cancels the debt. Call it before any of the result is sent. The `money` lock orders this
 * against the signing and the settling of the refund. False if one of those, or another claim, was first.
 */
export function claimHeldResult(ledger: Ledger, id: string): Promise<boolean> {
  return exclusively(ledger, 'money', async (db) => {
    if (await refundMayBeInHole(db, id)) return false;
    const claimed = await db
      .update(jobs)
      .set({ status: 'delivered', finishedAt: sql`now()` })
      .where(and(eq(jobs.id, id), isClaimable))
      .returning({ id: jobs.id });
    if (claimed.length === 0) return false;
    await db.delete(debts).where(and(eq(debts.jobId, id), eq(debts.reason, 'failed')));
    // The answer may yet be lost on its way, so the result is kept until it has gone out whole.
    await db.update(jobAddresses).set({ awaited: true }).where(eq(jobAddresses.jobId, id));
    return true;
  });
}
