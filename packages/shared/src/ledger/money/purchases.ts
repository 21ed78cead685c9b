import { and, eq, gt, inArray, ne, type SQL, sql } from 'drizzle-orm';
import { type Db, secondsAgo } from '../database.ts';
import { isUnsettled, type Job, jobs, type NewJob, purchases } from '../schema/index.ts';

type Row = typeof purchases.$inferSelect;
export type Purchase = Row & { job: Job };

const DAY_SECS = 86_400;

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
export async function insertPurchase(db: Db, job: NewJob, purchase: Omit<Row, 'jobId'>): Promise<void> {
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
    .where(and(isUnsettled, gt(jobs.createdAt, secondsAgo(DAY_SECS))));
  return row?.lamports ?? 0n;
}

export async function statusesOf(db: Db, ids: string[]): Promise<(Job['status'] | undefined)[]> {
  const rows = await db.select({ id: jobs.id, status: jobs.status }).from(jobs).where(inArray(jobs.id, ids));
  return ids.map((id) => rows.find((row) => row.id === id)?.status);
}
