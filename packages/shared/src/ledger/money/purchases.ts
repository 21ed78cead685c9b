import { and, eq, gt, inArray, isNotNull, isNull, ne, or, type SQL, sql } from 'drizzle-orm';
import { DAY_SECS, type Db, exclusively, secondsAgo } from '../database.ts';
import { releaseFiles } from '../jobs/files.ts';
import { isClaimable } from '../jobs/held-results.ts';
import type { Ledger } from '../open.ts';
import {
  debts,
  isUnsettled,
  type Job,
  jobAddresses,
  jobs,
  movements,
  purchases,
  sparePayments,
} from '../schema/index.ts';

export type Purchase = typeof purchases.$inferSelect & {
  job: Job;
  /** Of the job's address. */
  secret: string;
  /** Of the buyer's payment. */
  signature: string;
};

/** Signing a spare payment costs its buyer nothing, so only this many are remembered for one purchase. */
const MAX_SPARE_PAYMENTS = 100;

const isRecent = gt(jobs.createdAt, secondsAgo(DAY_SECS));
/** Its payment is neither booked nor turned down. */
const mayLand = and(eq(jobs.status, 'quoted'), sql`${purchases.unfetched}`);

async function oldestPurchase(db: Db, condition: SQL | undefined): Promise<Purchase | undefined> {
  const [row] = await db
    .select()
    .from(purchases)
    .innerJoin(jobs, eq(jobs.id, purchases.jobId))
    .innerJoin(jobAddresses, eq(jobAddresses.jobId, jobs.id))
    .where(condition)
    .orderBy(jobs.createdAt)
    .limit(1);
  return (
    row && { ...row.purchases, job: row.jobs, secret: row.job_addresses.secret, signature: row.jobs.reference ?? '' }
  );
}

const hasSpare = (condition: SQL): SQL =>
  sql`${purchases.jobId} = (select ${sparePayments.jobId} from ${sparePayments} where ${condition})`;

type PurchaseKey = { jobId: string } | { spareToken: string } | { identifier: string };

function matching(key: PurchaseKey): SQL | undefined {
  if ('jobId' in key) return eq(purchases.jobId, key.jobId);
  if ('spareToken' in key) return hasSpare(eq(sparePayments.token, key.spareToken));
  const named = or(eq(purchases.identifier, key.identifier), hasSpare(eq(sparePayments.identifier, key.identifier)));
  // A payment that never came does not use up its identifier.
  return and(named, ne(jobs.status, 'expired'));
}

export function findPurchase(db: Db, key: PurchaseKey): Promise<Purchase | undefined> {
  return oldestPurchase(db, matching(key));
}

/** A purchase of this request whose result is yet to come, or has never been fetched. */
export function findUnfetched(
  db: Db,
  { customer, request }: { customer: string; request: string },
): Promise<Purchase | undefined> {
  const hasResult = and(eq(jobs.status, 'delivered'), isNotNull(jobs.result));
  return oldestPurchase(
    db,
    and(
      sql`${purchases.unfetched}`,
      eq(purchases.request, request),
      eq(jobs.customer, customer),
      or(hasResult, isClaimable, inArray(jobs.status, ['quoted', 'paid'])),
    ),
  );
}

/** Call it under `lockFleetLimits`, once `findPurchase` has found nothing and `admit` has stored the job. */
export async function insertPurchase(
  db: Db,
  purchase: Pick<Purchase, 'jobId' | 'request' | 'identifier' | 'fee' | 'transaction'>,
): Promise<void> {
  if (purchase.identifier)
    await db.update(purchases).set({ identifier: null }).where(eq(purchases.identifier, purchase.identifier));
  await db.insert(purchases).values({ ...purchase, unfetched: true });
}

export async function insertSparePayment(db: Db, spare: typeof sparePayments.$inferInsert): Promise<void> {
  if ((await db.$count(sparePayments, eq(sparePayments.jobId, spare.jobId))) >= MAX_SPARE_PAYMENTS) return;
  await db.insert(sparePayments).values(spare).onConflictDoNothing();
}

/** The chain has refused the payment. It is never sent again, since its buyer is now free to sign another. */
export async function markTurnedDown(db: Db, jobId: string): Promise<void> {
  await db
    .update(purchases)
    .set({ unfetched: false, transaction: null })
    .from(jobs)
    .where(and(eq(purchases.jobId, jobId), eq(jobs.id, jobId), eq(jobs.status, 'quoted')));
}

async function sumOfPurchases(db: Db, each: SQL, condition: SQL | undefined): Promise<bigint> {
  const [row] = await db
    .select({ total: sql`coalesce(sum(${each}), 0)`.mapWith(BigInt) })
    .from(jobs)
    .innerJoin(purchases, eq(jobs.id, purchases.jobId))
    .where(condition);
  return row?.total ?? 0n;
}

/** No payment lands later than this after it was stored. */
const LANDING_SECS = 300;

/** What the customer's payments may take, or have taken, from a balance that was read `ageSecs` ago. */
export function reservedAmount(db: Db, customer: string, ageSecs: number): Promise<bigint> {
  return sumOfPurchases(
    db,
    sql`${jobs.amount}`,
    and(
      eq(jobs.customer, customer),
      gt(jobs.createdAt, secondsAgo(LANDING_SECS)),
      or(mayLand, gt(jobs.paidAt, secondsAgo(ageSecs))),
    ),
  );
}

/**
 * The lamports that the last day's purchases have cost without earning anything, or may yet: the fee of each payment
 * and that of its refund. `refundFee` stands in for a refund that has not been seen on the chain.
 */
export function feesAtRisk(db: Db, refundFee: bigint): Promise<bigint> {
  const paidForRefunds = sql`(select sum(${movements.fee}) from ${debts}
    join ${movements} on ${movements.signature} = ${debts.refundSignature} where ${debts.jobId} = ${jobs.id})`;
  const expected = sql`case when ${jobs.status} = 'expired' then 0 else ${refundFee}::bigint end`;
  // Each is spelt as in a partial index, so that the planner reads no delivered job.
  const unearned = or(
    and(isUnsettled, sql`${purchases.landed} is not false`),
    sql`${jobs.status} in ('paid', 'executed')`,
    sql`${jobs.status} = 'failed'`,
  );
  const cost = sql`${purchases.fee} + coalesce(${paidForRefunds}, ${expected})`;
  return sumOfPurchases(db, cost, and(isRecent, unearned));
}

/** The signatures of expired payments that the chain has not yet been asked about, by job. */
export function lapsedPayments(db: Db, limit: number): Promise<{ id: string; signature: string }[]> {
  return db
    .select({ id: jobs.id, signature: sql<string>`${jobs.reference}` })
    .from(jobs)
    .innerJoin(purchases, eq(jobs.id, purchases.jobId))
    .where(and(isUnsettled, isRecent, eq(jobs.status, 'expired'), isNull(purchases.landed)))
    .limit(limit);
}

/**
 * Records what the nodes say of expired payments. Only one that failed on the chain loses its input: a payment that no
 * node knows may still turn up, and its job is then run.
 */
export function recordLapsedPayments(
  ledger: Ledger,
  lapsed: { id: string; landed: boolean; failed: boolean }[],
): Promise<void> {
  const idsOf = (some: { id: string }[]): string[] => some.map(({ id }) => id);
  return exclusively(ledger, 'money', async (db) => {
    const dropped = await db
      .update(jobs)
      .set({ input: sql`null` })
      .where(and(inArray(jobs.id, idsOf(lapsed.filter(({ failed }) => failed))), eq(jobs.status, 'expired')))
      .returning({ id: jobs.id });
    await releaseFiles(db, idsOf(dropped));
    await db
      .update(purchases)
      .set({ transaction: null, landed: inArray(purchases.jobId, idsOf(lapsed.filter(({ landed }) => landed))) })
      .where(inArray(purchases.jobId, idsOf(lapsed)));
  });
}
