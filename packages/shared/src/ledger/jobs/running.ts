import { and, eq, isNotNull, sql } from 'drizzle-orm';
import { awaitsPull } from '../../orders/methods.ts';
import { formatProgress, type Progress } from '../../protocol/index.ts';
import type { Db } from '../database.ts';
import { CHANNEL } from '../notifications.ts';
import { type Job, jobs, NOT_RUNNING, nostrJobs } from '../schema/index.ts';
import { noteEvent } from './failures.ts';

/* What the ledger knows of a run that is under way. Whatever ends the run clears it. */

const isPaid = eq(jobs.status, 'paid');

/** Marks runs that are taking a while, so that the next run can tell if one of them never ended. */
export async function markRunning(db: Db, ids: string[]): Promise<void> {
  // A locked row is being moved on. Waiting for it could deadlock with the batch that moves it.
  const unlocked = db
    .select({ id: jobs.id })
    .from(jobs)
    .where(and(sql`${jobs.id} = any(${sql.param(ids)})`, isPaid))
    .for('update', { skipLocked: true });
  await db.update(jobs).set({ running: true }).where(sql`${jobs.id} = any(array(${unlocked}))`);
}

/** Says in the timeline that a job starts over, because its last run never ended. */
export function noteRestart(db: Db, id: string): Promise<void> {
  return db.transaction(async (transaction) => {
    const rows = await transaction
      .update(jobs)
      .set(NOT_RUNNING)
      .where(and(eq(jobs.id, id), isPaid, eq(jobs.running, true)))
      .returning({ id: jobs.id });
    if (rows.length > 0)
      await noteEvent(transaction, id, 'restarted', 'it ran again from the start, since its worker stopped mid-run');
  });
}

export async function storeProgress(db: Db, id: string, progress: Progress): Promise<void> {
  await db
    .update(jobs)
    .set({ progress, running: true })
    .where(and(eq(jobs.id, id), isPaid));
}

/**
 * Asks ingest to send a running job's progress to its customer. Anyone can read that, so a private job's text is left
 * out. So is that of a job which is not paid for yet, since it may tell a part of the result.
 */
export async function announceProgress(
  db: Db,
  job: Pick<Job, 'id' | 'isPublic' | 'method' | 'received'>,
  progress: Progress,
): Promise<void> {
  const content = formatProgress(job.isPublic && !awaitsPull(job) ? progress : { ...progress, text: '' });
  await db
    .select({
      told: sql`pg_notify(${CHANNEL}, json_build_object('type', 'progress', 'id', id, 'customer', customer,
        'createdAt', extract(epoch from created_at),
        'requestedAt', requested_at, 'replyRelays', reply_relays, 'at', extract(epoch from now()),
        'content', ${content}::text)::text)`,
    })
    .from(jobs)
    .innerJoin(nostrJobs, eq(nostrJobs.jobId, jobs.id))
    .where(and(eq(jobs.id, job.id), isPaid, isNotNull(jobs.progress)));
}
