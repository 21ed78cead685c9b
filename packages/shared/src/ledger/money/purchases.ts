import { and, eq, gt, inArray, isNotNull, ne, type SQL, sql } from 'drizzle-orm';
import { DAY_SECS, type Db, exclusively, secondsAgo } from '../database.ts';
import type { Ledger } from '../open.ts';
import { isUnsettled, type Job, jobs, type NewJob, purchases } from '../schema/index.ts';

type Row = typeof purchases.$inferSelect;
export type Purchase = Row & { job: Job };

const isRecent = gt(jobs.createdAt, secondsAgo(DAY_SECS));

type Key = { jobId: string } | { token: string } | { identifier: string };

function matching(key: Key): SQL | undefined {
  if ('jobId' in key) return eq(purchases.jobId, key.jobId);
  if ('token' in key) return eq(purchases.token, key.token);
  // A payment that never came does not use up its identifier.
  return and(eq(purchases.identifier, key.identifier), ne(jobs.status, 'expired'));
}

export async function findPurchase(db: Db, key: Key): Promise<Purchase | undefined> {
  const [row] = await db.select().from(purchases).innerJoin(jobs, eq(jobs.id, purchases.jobId)).where(matching(key));
  return row && { ...row.purchases, job: row.jobs };
}

/** Call it under `lockFleetLimits`, once `findPurchase` has found nothing. */
export async function insertPurchase(
  db: Db,
  job: NewJob,
  purchase: Omit<typeof purchases.$inferInsert, 'jobId'>,
): Promise<void> {
  if (purchase.identifier)
    await db.update(purchases).set({ identifier: null }).where(eq(purchases.identifier, purchase.identifier));
  await db.insert(jobs).values(job);
  await db.insert(purchases).values({ ...purchase, jobId: job.id });
}

/** The most that the last day's settlements which brought no payment, or none yet, can have cost. */
export async function feesAtRisk(db: Db): Promise<bigint> {
  const [row] = await db
    .select({ lamports: sql`coalesce(sum(${purchases.fee}), 0)`.mapWith(BigInt) })
    .from(jobs)
    .innerJoin(purchases, eq(jobs.id, purchases.jobId))
    .where(and(isUnsettled, isRecent));
  return row?.lamports ?? 0n;
}

/** The signatures of expired payments that the chain has not yet been asked about, by job. */
export function lapsedPayments(db: Db, limit: number): Promise<{ id: string; signature: string }[]> {
  return db
    .select({ id: jobs.id, signature: sql<string>`${jobs.reference}` })
    .from(jobs)
    .where(and(isUnsettled, isRecent, eq(jobs.status, 'expired'), isNotNull(jobs.input)))
    .limit(limit);
}

/** For expired payments that the chain shows to be dead: their inputs go, and those that never landed cost nothing. */
export function writeOffPayments(ledger: Ledger, dead: { id: string; landed: boolean }[]): Promise<void> {
  const idsOf = (some: typeof dead): string[] => some.map(({ id }) => id);
  return exclusively(ledger, 'money', async (db) => {
    await db
      .update(jobs)
      .set({ input: sql`null` })
      .where(and(inArray(jobs.id, idsOf(dead)), eq(jobs.status, 'expired')));
    await db
      .update(purchases)
      .set({ fee: 0n })
      .where(inArray(purchases.jobId, idsOf(dead.filter(({ landed }) => !landed))));
  });
}
