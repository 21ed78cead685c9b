import { and, isNotNull, lte, sql } from 'drizzle-orm';
import { lastWord } from '../../protocol/index.ts';
import { type Db, memo, secondsAgo, UNNAMED } from '../database.ts';
import { type Job, jobs } from '../schema/index.ts';

export type Notice = Pick<
  Job,
  'id' | 'status' | 'customer' | 'requestedAt' | 'received' | 'carriers' | 'replyRelays'
> & {
  text: string;
  at: Date;
};

const claimStatement = memo((db: Db) => {
  const due = db
    .select({ id: jobs.id })
    .from(jobs)
    .where(and(isNotNull(jobs.notice), lte(jobs.noticeAt, sql`now()`)))
    .orderBy(sql`${jobs.status} = 'failed' desc`, jobs.noticeAt)
    .limit(sql.placeholder('limit'))
    .for('update', { skipLocked: true });
  return db
    .update(jobs)
    .set({ noticeAt: secondsAgo(sql.placeholder('secsAgo')) })
    .where(sql`${jobs.id} = any(array(${due}))`)
    .returning({
      id: jobs.id,
      status: jobs.status,
      customer: jobs.customer,
      requestedAt: jobs.requestedAt,
      received: jobs.received,
      carriers: jobs.carriers,
      replyRelays: jobs.replyRelays,
      text: sql`${jobs.notice}`.mapWith(lastWord),
      at: sql`${jobs.finishedAt}`.mapWith((value) => new Date(value)),
    })
    .prepare(UNNAMED);
});

/** Takes error feedback that is due, and hides it from other copies of ingest for `leaseSecs`. */
export function claimNotices(db: Db, limit: number, leaseSecs: number): Promise<Notice[]> {
  return claimStatement(db).execute({ limit, secsAgo: -leaseSecs });
}

export async function clearNotices(db: Db, told: Notice[]): Promise<void> {
  if (told.length === 0) return;
  const sent = sql.param(told.map((notice) => `${notice.id} ${notice.status}`));
  await db
    .update(jobs)
    .set({ notice: null })
    // A job that has expired, been paid and failed meanwhile has a new notice to send.
    .where(and(isNotNull(jobs.notice), sql`${jobs.id} || ' ' || ${jobs.status} = any(${sent})`));
}

/** Drops the notices of unpaid jobs that nobody can be waiting for any more. */
export async function dropStaleNotices(db: Db, olderThanSecs: number): Promise<void> {
  await db
    .update(jobs)
    .set({ notice: null })
    .where(and(isNotNull(jobs.notice), sql`${jobs.received} = 0`, lte(jobs.finishedAt, secondsAgo(olderThanSecs))));
}
