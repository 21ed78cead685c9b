import { and, desc, eq, gt, inArray, isNull, lte, max, min, not, or, sql } from 'drizzle-orm';
import { CLOCK_SLACK_SECS, type Db, isDue, isWithin, secondsAgo } from '../database.ts';
import { jobs, unreadSignatures } from '../schema/index.ts';

export type Unread = typeof unreadSignatures.$inferSelect;

export async function addUnread(db: Db, listed: Pick<Unread, 'signature' | 'likely'>[]): Promise<void> {
  if (listed.length === 0) return;
  // Sorted, so that two watchers cannot deadlock.
  const rows = listed.toSorted((a, b) => (a.signature < b.signature ? -1 : 1));
  await db.insert(unreadSignatures).values(rows).onConflictDoNothing();
}

/** Likely payments come first, and then those never tried. */
export function dueUnread(db: Db, limit: number): Promise<Unread[]> {
  const { likely, retryAt, listedAt } = unreadSignatures;
  // A transaction that seems to be listed in the future is young, so its pause was short.
  const listedBeforeSetBack = and(gt(listedAt, sql`now()`), isDue(retryAt, CLOCK_SLACK_SECS));
  return db
    .select()
    .from(unreadSignatures)
    .where(or(isNull(retryAt), lte(retryAt, sql`now()`), listedBeforeSetBack))
    .orderBy(desc(likely), sql`${retryAt} nulls first`)
    .limit(limit);
}

export async function countUnread(db: Db): Promise<number> {
  return await db.$count(unreadSignatures);
}

/** How many wait for their first try. */
export async function countUntried(db: Db): Promise<number> {
  return await db.$count(unreadSignatures, isNull(unreadSignatures.retryAt));
}

/** The references of the open invoices that were given out as payment links, newest first. */
export async function invoicesByLink(db: Db, limit: number): Promise<string[]> {
  const rows = await db
    .select({ reference: jobs.reference })
    .from(jobs)
    .where(and(sql`${jobs.status} = 'quoted'`, eq(jobs.method, 'invoice'), eq(jobs.delivery, 'fetched')))
    .orderBy(desc(jobs.expiresAt))
    .limit(limit);
  return rows.flatMap(({ reference }) => reference ?? []);
}

export async function postponeUnread(db: Db, signature: string, seconds: number): Promise<void> {
  await db
    .update(unreadSignatures)
    .set({ retryAt: secondsAgo(-seconds) })
    .where(eq(unreadSignatures.signature, signature));
}

export async function removeUnread(db: Db, signatures: string[]): Promise<void> {
  if (signatures.length > 0) await db.delete(unreadSignatures).where(inArray(unreadSignatures.signature, signatures));
}

/** The first and last listing time among the transactions that are untried, or were listed within `withinSecs`. */
export async function pendingUnread(db: Db, withinSecs: number): Promise<{ oldest: Date; newest: Date } | undefined> {
  const { listedAt, retryAt } = unreadSignatures;
  const [row] = await db
    .select({ oldest: min(listedAt), newest: max(listedAt) })
    .from(unreadSignatures)
    .where(or(isNull(retryAt), isWithin(listedAt, withinSecs)));
  return row?.oldest && row.newest ? { oldest: row.oldest, newest: row.newest } : undefined;
}

/** The unread transactions that could be a refund of this job: listed since the job began, with no payment's memo. */
export async function possibleRefunds(db: Db, jobId: string): Promise<string[]> {
  const { signature, likely, listedAt } = unreadSignatures;
  const rows = await db
    .select({ signature })
    .from(unreadSignatures)
    .innerJoin(jobs, eq(jobs.id, jobId))
    .where(and(not(likely), gt(listedAt, jobs.createdAt)));
  return rows.map((row) => row.signature);
}
