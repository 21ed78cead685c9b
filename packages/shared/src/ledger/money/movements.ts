import { and, desc, eq, inArray, notExists, type SQL, sql } from 'drizzle-orm';
import { ASSETS, type Asset, NATIVE, perAsset } from '../../protocol/index.ts';
import type { Db } from '../database.ts';
import { debts, jobs, movements, payments } from '../schema/index.ts';

/** What a transaction that paid no invoice did to our wallet. */
export type Movement = Omit<typeof movements.$inferSelect, 'asset' | 'amount'> & {
  /** How each balance changed, not counting `fee`. */
  changes: Record<Asset, bigint>;
};

export async function recordMovements(db: Db, found: Movement[]): Promise<void> {
  const rows = found.flatMap(({ changes, fee, ...transaction }) =>
    ASSETS.filter((asset) => asset === NATIVE || changes[asset] !== 0n).map((asset) => ({
      ...transaction,
      asset,
      amount: changes[asset],
      fee: asset === NATIVE ? fee : 0n,
    })),
  );
  if (rows.length > 0) await db.insert(movements).values(rows).onConflictDoNothing();
}

/** Joins the rows of each transaction into one `Movement`. */
function selectMovements(db: Db, condition: SQL | undefined) {
  const { signature, at, refundOf, refundTo } = movements;
  const changes = sql`json_object_agg(${movements.asset}, ${movements.amount}::text)`.mapWith(
    (amounts: Partial<Record<Asset, string>>) => perAsset((asset) => BigInt(amounts[asset] ?? 0)),
  );
  return db
    .select({ signature, at, refundOf, refundTo, changes, fee: sql`sum(${movements.fee})`.mapWith(BigInt) })
    .from(movements)
    .where(condition)
    .groupBy(at, signature, refundOf, refundTo);
}

/** The movement is neither a debt's refund nor a payment. It can be a payment if it was first read before its invoice was imported. */
export const isUnexplained = (db: Db): SQL | undefined =>
  and(
    notExists(db.select().from(debts).where(eq(debts.refundSignature, movements.signature))),
    notExists(db.select().from(payments).where(eq(payments.signature, movements.signature))),
  );

/** Newest first. */
export function listUnexplained(db: Db, limit: number): Promise<Movement[]> {
  return selectMovements(db, isUnexplained(db)).orderBy(desc(movements.at)).limit(limit);
}

/** Refunds that our wallet has paid for a job in the ledger, and that no debt accounts for. Oldest first. */
export function unbookedRefunds(db: Db): Promise<Movement[]> {
  const isForKnownJob = inArray(movements.refundOf, db.select({ id: jobs.id }).from(jobs));
  return selectMovements(db, and(isForKnownJob, isUnexplained(db))).orderBy(movements.at);
}
