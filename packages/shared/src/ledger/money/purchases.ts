import { and, eq, gt, inArray, or, sql } from 'drizzle-orm';
import { type Db, secondsAgo } from '../database.ts';
import { isUnsettled, type Job, jobs, type NewJob, purchases } from '../schema/index.ts';

type Row = typeof purchases.$inferSelect;
export type Purchase = Row & { job: Job };

const DAY_SECS = 86_400;

/** By any of these. One that matches by its job comes first. */
export async function findPurchase(
  db: Db,
  { jobId, token, identifier }: { jobId?: string; token?: string; identifier?: string },
): Promise<Purchase | undefined> {
  const rows = await db
    .select()
    .from(purchases)
    .innerJoin(jobs, eq(jobs.id, purchases.jobId))
    .where(
      or(
        eq(purchases.jobId, jobId ?? ''),
        eq(purchases.token, token ?? ''),
        // A payment that never came does not use up its identifier.
        and(eq(purchases.identifier, identifier ?? ''), sql`${jobs.status} <> 'expired'`),
      ),
    );
  const row = rows.find((each) => each.jobs.id === jobId) ?? rows[0];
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
