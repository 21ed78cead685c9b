import { and, eq, gt, inArray, isNotNull, isNull, not, or, type SQL, sql } from 'drizzle-orm';
import { awaitsPull, isFree } from '../../orders/methods.ts';
import { tellOwed, tellRetried } from '../customers/job-messages.ts';
import { type Db, exclusively, storable } from '../database.ts';
import { queueRetryNotice } from '../nostr/notices.ts';
import { CHANNEL } from '../notifications.ts';
import type { Ledger } from '../open.ts';
import { refundMayBeInHole } from '../scan/holes.ts';
import {
  debts,
  delegations,
  type Job,
  jobEvents,
  jobs,
  NOT_RUNNING,
  nostrJobs,
  payments,
  pullIsPending,
} from '../schema/index.ts';
import { hasHeldResult } from './held-results.ts';
import type { Tokens } from './steps.ts';

/* The steps of a job that does not go well. Each does nothing if the job has left the state in which it was read. */

type Seen = Pick<Job, 'id' | 'status'> & Partial<Pick<Job, 'received'>>;

/** A pull that lands leaves the status as it was, so a job that was read as unpaid must also still be that. */
const unchanged = (job: Seen): SQL | undefined =>
  and(eq(jobs.id, job.id), eq(jobs.status, job.status), job.received === 0n ? eq(jobs.received, 0n) : undefined);

/** Adds a line to the job's timeline. */
export async function noteEvent(db: Db, jobId: string, kind: string, detail: string): Promise<void> {
  await db.insert(jobEvents).values({ jobId, kind, detail: storable(detail) });
}

/** Tokens of a run that gave no result. They were billed all the same. */
export async function addTokens(db: Db, id: string, tokens: Tokens): Promise<void> {
  await db
    .update(jobs)
    .set({ tokensIn: sql`${jobs.tokensIn} + ${tokens.input}`, tokensOut: sql`${jobs.tokensOut} + ${tokens.output}` })
    .where(eq(jobs.id, id));
}

/** Notes that an outage has begun for this job. */
export async function markWaiting(db: Db, job: Seen, cause: string): Promise<void> {
  const rows = await db
    .update(jobs)
    .set({ waitingSince: sql`now()`, failure: storable(cause) })
    .where(and(unchanged(job), isNull(jobs.waitingSince)))
    .returning({ id: jobs.id });
  if (rows.length > 0) await noteEvent(db, job.id, 'waiting', cause);
}

/** For a run that an outage has ended: the next is no restart, and shows none of this one's progress. */
export async function markNotRunning(db: Db, job: Seen): Promise<void> {
  await db
    .update(jobs)
    .set(NOT_RUNNING)
    .where(and(unchanged(job), eq(jobs.running, true)));
}

/** Counts a failure of the job's own. Returns how many there have been. */
export async function countAttempt(db: Db, job: Seen, cause: string): Promise<number | undefined> {
  const [row] = await db
    .update(jobs)
    .set({ ...NOT_RUNNING, attempts: sql`${jobs.attempts} + 1`, waitingSince: null, failure: storable(cause) })
    .where(unchanged(job))
    .returning({ attempts: jobs.attempts });
  if (row) await noteEvent(db, job.id, 'attempt-failed', cause);
  return row?.attempts;
}

export interface Failure {
  /** For the operator. */
  cause: string;
  /** For the customer, in public. */
  notice: string;
  /** Set if the skill refused the job. It is kept as the job's result, for a customer who fetches that. */
  refusal?: string;
}

/** Ends the job for good, and books what we received for it as a debt. A job whose pull may land cannot fail. */
export function markFailed(ledger: Ledger, job: Seen, failure: Failure): Promise<boolean> {
  return exclusively(ledger, 'money', (db) => failJob(db, job, failure));
}

/** `markFailed`, for a caller that holds the `money` lock. */
export async function failJob(db: Db, job: Seen, { cause, notice, refusal }: Failure): Promise<boolean> {
  const [row] = await db
    .update(jobs)
    .set({
      ...NOT_RUNNING,
      status: 'failed',
      finishedAt: sql`now()`,
      waitingSince: null,
      failure: storable(cause),
      ...(refusal !== undefined && { result: { text: refusal, refused: true } }),
    })
    .where(and(unchanged(job), not(pullIsPending)))
    .returning();
  if (!row) return false;
  const [delegation] = await db
    .update(delegations)
    .set({ history: sql`null` })
    .where(eq(delegations.jobId, job.id))
    .returning({ owner: delegations.owner });
  // A broadcast that has not paid us gets no error, since another provider may be serving it.
  await db
    .update(nostrJobs)
    .set({ notice, noticeAt: sql`now()` })
    .where(and(eq(nostrJobs.jobId, job.id), row.received > 0n ? undefined : eq(nostrJobs.broadcast, false)));
  await noteEvent(db, job.id, 'failed', cause);
  if (row.received === 0n || row.amount === row.feeAmount) return true;
  const { signature, asset } = row;
  const [payment] = signature ? await db.select().from(payments).where(eq(payments.signature, signature)) : [];
  // What came above our share is a debt of its own already. So is the share, if a retry has left its debt standing.
  const amount = row.amount - row.feeAmount;
  await db
    .insert(debts)
    .values({ jobId: job.id, signature, reason: 'failed', asset, amount, payer: payment?.payer ?? delegation?.owner })
    .onConflictDoNothing();
  await tellOwed(db, job.id, { asset, amount });
  return true;
}

/** The chain says that the job's payment failed after all: the job must not run, and nothing is owed. */
export function markReversed(ledger: Ledger, id: string): Promise<boolean> {
  const failure = 'the payment has failed on the chain';
  return exclusively(ledger, 'money', async (db) => {
    const [row] = await db
      .update(jobs)
      .set({ ...NOT_RUNNING, status: 'failed', finishedAt: sql`now()`, waitingSince: null, received: 0n, failure })
      .where(and(eq(jobs.id, id), inArray(jobs.status, ['paid', 'failed']), gt(jobs.received, 0n)))
      .returning({ signature: jobs.signature });
    if (!row) return false;
    const signature = row.signature ?? '';
    await db.update(payments).set({ outcome: 'reversed' }).where(eq(payments.signature, signature));
    await db
      .delete(debts)
      .where(and(eq(debts.jobId, id), eq(debts.signature, signature), isNull(debts.refundSignature)));
    await noteEvent(db, id, 'failed', failure);
    return true;
  });
}

export const OBSTACLES = {
  'not-failed': 'it is no longer failed',
  refunded: 'its refund is recorded',
  'maybe-refunded':
    'it may have been refunded in slots that no node has listed; add a node with full history to SOLANA_RPC_URL',
  unpaid: 'its payment has failed on the chain',
  uncharged: 'it is delegated, and its customer was told that it is over, so it can never be charged',
  'input-gone': 'its input is past the retention time',
  'result-held': 'it has run again, and stays owed until its buyer fetches the result or is refunded',
};

type Obstacle = keyof typeof OBSTACLES;

/** Why a failed job cannot be tried again, if it cannot. */
export async function obstacleToRetry(db: Db, id: string): Promise<Obstacle | undefined> {
  const [job] = await db.select().from(jobs).where(eq(jobs.id, id));
  if (job?.status !== 'failed') return 'not-failed';
  if (await db.$count(debts, and(debtOfFailure(id), or(isNotNull(debts.refundSignature), isNotNull(debts.refundedAt)))))
    return 'refunded';
  if (awaitsPull(job)) return 'uncharged';
  if (!isFree(job) && job.received === 0n) return 'unpaid';
  if (!isFree(job) && (await refundMayBeInHole(db, id))) return 'maybe-refunded';
  if (hasHeldResult(job)) return 'result-held';
  return job.input ? undefined : 'input-gone';
}

const debtOfFailure = (id: string): SQL | undefined => and(eq(debts.jobId, id), eq(debts.reason, 'failed'));

/** Takes a failed job back. The `money` lock orders this against the signing of its refund. It does nothing once `signal` has aborted. */
export function retryFailed(ledger: Ledger, id: string, signal?: AbortSignal): Promise<Obstacle | 'paid' | 'executed'> {
  return exclusively(ledger, 'money', async (db) => {
    const obstacle = await obstacleToRetry(db, id);
    if (obstacle) return obstacle;
    const [row] = await db
      .update(jobs)
      .set({
        // A result that may have reached a relay is the only one that this job will ever have.
        status: sql`case when ${jobs.resultSigned} then 'executed' else 'paid' end`,
        // A refusal that was owed back is no result of the next try.
        result: sql`case when ${jobs.executedAt} is not null or ${jobs.resultSigned} then ${jobs.result} end`,
        attempts: 0,
        finishedAt: null,
      })
      .where(eq(jobs.id, id))
      .returning({ status: jobs.status, delivery: jobs.delivery });
    // We cannot bring a result to a buyer who has to fetch it, so that buyer's debt stands until `claimHeldResult`.
    if (row?.delivery === 'pushed') await db.delete(debts).where(debtOfFailure(id));
    await queueRetryNotice(db, id);
    await noteEvent(db, id, 'retried', 'the operator asked for another try');
    await tellRetried(db, id);
    await db.execute(sql`select pg_notify(${CHANNEL}, '{"type":"retried"}')`);
    signal?.throwIfAborted();
    return row?.status === 'executed' ? 'executed' : 'paid';
  });
}
