import { and, eq, isNotNull, lte, sql } from 'drizzle-orm';
import { type Db, isDue, memo, secondsAgo, UNNAMED } from '../database.ts';
import { jobs, nostrJobs } from '../schema/index.ts';
import type { NostrJob } from './jobs.ts';

/** The text of the notice that goes out as `processing` feedback, by which a client sees that a job's error no longer holds. */
export const RETRY_NOTICE = '';

/** Feedback that tells a customer of an invoice that ended unpaid, or of a job that failed for good or is tried again. */
export type Notice = Pick<
  NostrJob,
  'id' | 'status' | 'customer' | 'requestedAt' | 'createdAt' | 'received' | 'carriers' | 'replyRelays'
> & {
  text: string;
  at: Date;
};

const ofItsJob = eq(nostrJobs.jobId, jobs.id);
const isPending = and(ofItsJob, isNotNull(nostrJobs.notice));

const claimStatement = memo((db: Db) => {
  const due = sql`select job_id from ${nostrJobs} join ${jobs} on id = job_id
    where notice is not null and ${isDue(nostrJobs.noticeAt, sql.placeholder('leaseSecs'))} order by status = 'failed' desc, notice_at
    limit ${sql.placeholder('limit')} for update of ${nostrJobs} skip locked`;
  return db
    .update(nostrJobs)
    .set({ noticeAt: secondsAgo(sql.placeholder('secsAgo')) })
    .from(jobs)
    .where(and(ofItsJob, sql`${nostrJobs.jobId} = any(array(${due}))`))
    .returning({
      id: jobs.id,
      status: jobs.status,
      customer: jobs.customer,
      requestedAt: jobs.requestedAt,
      createdAt: jobs.createdAt,
      received: jobs.received,
      carriers: nostrJobs.carriers,
      replyRelays: nostrJobs.replyRelays,
      text: sql<string>`${nostrJobs.notice}`,
      at: sql`coalesce(${jobs.finishedAt}, now())`.mapWith((value) => new Date(value)),
    })
    .prepare(UNNAMED);
});

/** Takes error feedback that is due, and hides it from other copies of ingest for `leaseSecs`. */
export function claimNotices(db: Db, limit: number, leaseSecs: number): Promise<Notice[]> {
  return claimStatement(db).execute({ limit, leaseSecs, secsAgo: -leaseSecs });
}

/** Takes the place of any error feedback that still waits. */
export async function queueRetryNotice(db: Db, id: string): Promise<void> {
  await db.update(nostrJobs).set({ notice: RETRY_NOTICE, noticeAt: sql`now()` }).where(eq(nostrJobs.jobId, id));
}

export async function clearNotices(db: Db, told: Notice[]): Promise<void> {
  if (told.length === 0) return;
  const sent = sql.param(told.map((notice) => `${notice.id} ${notice.text}`));
  await db
    .update(nostrJobs)
    .set({ notice: null })
    // A job that has expired, been paid and failed meanwhile has a new notice to send.
    .where(and(isNotNull(nostrJobs.notice), sql`${nostrJobs.jobId} || ' ' || ${nostrJobs.notice} = any(${sent})`));
}

/** Drops the notices of unpaid jobs that nobody can be waiting for any more. */
export async function dropStaleNotices(db: Db, olderThanSecs: number): Promise<void> {
  await db
    .update(nostrJobs)
    .set({ notice: null })
    .from(jobs)
    .where(and(isPending, sql`${jobs.received} = 0`, lte(jobs.finishedAt, secondsAgo(olderThanSecs))));
}
