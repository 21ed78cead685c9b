import { and, eq, inArray, isNotNull, isNull, sql } from 'drizzle-orm';
import { DELEGATION_TEXT, type EventTemplate, formatMoney } from '../../protocol/index.ts';
import type { SignedTransaction } from '../../solana/landing.ts';
import { saveHistory } from '../customers/conversations.ts';
import { type Db, exclusively } from '../database.ts';
import { failJob, noteEvent } from '../jobs/failures.ts';
import type { Ledger } from '../open.ts';
import { delegations, isOpenDelegated, jobs, nostrJobs, payments } from '../schema/index.ts';
import { type DelegatedJob, openDelegatedJobs, wakeForDelegated } from './holds.ts';

/* A delegated job after its work. It stays `executed`, with nothing `received`, until its one pull has landed or cannot. */

const isWithheld = and(isOpenDelegated, eq(jobs.status, 'executed'));

/** Stores the result's event, not yet signed, and so lets the price be pulled. The first that is stored stays. */
export function storeResultDraft(ledger: Ledger, id: string, resultDraft: EventTemplate): Promise<void> {
  return exclusively(ledger, 'money', async (db) => {
    if ((await db.$count(jobs, and(eq(jobs.id, id), isWithheld))) === 0) return;
    await db.update(jobs).set({ waitingSince: null }).where(eq(jobs.id, id));
    await db
      .update(nostrJobs)
      .set({ resultDraft })
      .where(and(eq(nostrJobs.jobId, id), isNull(nostrJobs.resultDraft)));
    await db.update(delegations).set({ readyAt: sql`now()` }).where(eq(delegations.jobId, id));
    await wakeForDelegated(db);
  });
}

const isReady = and(eq(jobs.status, 'executed'), isNotNull(delegations.readyAt));

/** The jobs whose results wait for nothing but their pulls. */
export const duePulls = (db: Db, limit: number): Promise<DelegatedJob[]> => openDelegatedJobs(db, isReady, limit);

/** Undefined once the job is paid for or has failed. */
export async function loadDuePull(db: Db, id: string): Promise<DelegatedJob | undefined> {
  return (await openDelegatedJobs(db, and(isReady, eq(jobs.id, id)), 1))[0];
}

/** Has ingest prepare the result again, with its checks, before anything is pulled. Does nothing once a pull is signed. */
export function withdrawResultDraft(ledger: Ledger, id: string): Promise<void> {
  return exclusively(ledger, 'money', async (db) => {
    if ((await loadDuePull(db, id))?.pullSignature !== null) return;
    await db.update(nostrJobs).set({ resultDraft: sql`null` }).where(eq(nostrJobs.jobId, id));
    await db.update(delegations).set({ readyAt: null }).where(eq(delegations.jobId, id));
  });
}

/** Does nothing if the job has a pull already, or has ended. The `money` lock orders this against its failure. */
export function storePull(
  ledger: Ledger,
  job: DelegatedJob,
  recipient: string,
  pull: SignedTransaction,
): Promise<void> {
  const { signature, transaction, ...lifetime } = pull;
  return exclusively(ledger, 'money', async (db) => {
    const current = await loadDuePull(db, job.id);
    if (!current || current.pullSignature || current.amount !== job.amount) return;
    await db.update(jobs).set({ recipient, feeAddress: recipient, waitingSince: null }).where(eq(jobs.id, job.id));
    await db
      .update(delegations)
      .set({ pullSignature: signature, pullTransaction: transaction, ...lifetime })
      .where(eq(delegations.jobId, job.id));
    await noteEvent(db, job.id, 'pull-signed', `${formatMoney(job)} from ${job.owner}: ${signature}`);
  });
}

/**
 * Ends a job uncharged, since its pull can never land, or could not if it were signed. `byOwner` counts that against
 * its owner. False if the job has changed since it was read.
 */
export function voidPull(ledger: Ledger, job: DelegatedJob, cause: string, byOwner: boolean): Promise<boolean> {
  return exclusively(ledger, 'money', async (db) => {
    const current = await loadDuePull(db, job.id);
    if (!current || current.pullSignature !== job.pullSignature) return false;
    await db
      .update(delegations)
      .set({ pullTransaction: null, defaultedAt: byOwner ? sql`now()` : null })
      .where(eq(delegations.jobId, job.id));
    return failJob(db, job, { cause, notice: DELEGATION_TEXT.notLanded });
  });
}

/** For pulls that have just been booked: each job's amount becomes what was pulled, and its turns are released. */
export async function releasePulled(db: Db, signatures: string[]): Promise<void> {
  const pulled = await db
    .update(jobs)
    .set({ amount: sql`${payments.received}`, waitingSince: null })
    .from(payments)
    .where(and(inArray(payments.signature, signatures), eq(payments.jobId, jobs.id)))
    .returning({ id: jobs.id, customer: jobs.customer, session: jobs.session });
  for (const { id, customer, session } of pulled) {
    const itself = eq(delegations.jobId, id);
    const [held] = await db.select({ history: delegations.history }).from(delegations).where(itself);
    if (session && held?.history) await saveHistory(db, { customer, session }, held.history);
    await db.update(delegations).set({ history: sql`null`, pullTransaction: null }).where(itself);
  }
}

/** The wallet that pays a delegated job. Undefined for any other job. */
export async function ownerOfDelegated(db: Db, id: string): Promise<string | undefined> {
  const [row] = await db.select({ owner: delegations.owner }).from(delegations).where(eq(delegations.jobId, id));
  return row?.owner;
}
