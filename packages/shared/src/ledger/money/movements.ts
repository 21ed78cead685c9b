import { and, desc, eq, inArray, notExists, type SQL, sql } from 'drizzle-orm';
import { ASSETS, type Asset, NATIVE, perAsset } from '../../protocol/index.ts';
import type { Db } from '../database.ts';
import { debts, jobs, movements, payments, withdrawals } from '../schema/index.ts';

/** What a transaction did to our wallet. */
export type Movement = Omit<typeof movements.$inferSelect, 'asset' | 'amount'> & {
  /** How each balance changed, not counting `fee` and `rent`. */
  changes: Record<Asset, bigint>;
};

/** A transaction that is stored already gains only the rows of tokens that were not known when it was stored. */
export async function recordMovements(db: Db, found: Movement[]): Promise<void> {
  if (found.length === 0) return;
  const signatures = found.map(({ signature }) => signature);
  const stored = await selectMovements(db, inArray(movements.signature, signatures));
  // The rows of one transaction must agree in all but their amounts, or they would be read as two.
  const agreeing = found.map((movement) => ({
    ...(stored.find(({ signature }) => signature === movement.signature) ?? movement),
    changes: movement.changes,
  }));
  const rows = agreeing.flatMap(({ changes, fee, rent, ...transaction }) =>
    ASSETS.filter((asset) => asset === NATIVE || changes[asset] !== 0n).map((asset) => ({
      ...transaction,
      asset,
      amount: changes[asset],
      fee: asset === NATIVE ? fee : 0n,
      rent: asset === NATIVE ? rent : 0n,
    })),
  );
  if (rows.length > 0) await db.insert(movements).values(rows).onConflictDoNothing();
}

/** Says that the operator ordered this transaction. The chain cannot tell that from one signed with a stolen key. */
export async function noteWithdrawal(db: Db, signature: string): Promise<void> {
  await db.insert(withdrawals).values({ signature }).onConflictDoNothing();
}

/** Joins the rows of each transaction into one `Movement`. */
function selectMovements(db: Db, condition: SQL | undefined) {
  const { signature, at, slot, refundOf, counterparty } = movements;
  const fee = sql`sum(${movements.fee})`.mapWith(BigInt);
  const rent = sql`sum(${movements.rent})`.mapWith(BigInt);
  const changes = sql`json_object_agg(${movements.asset}, ${movements.amount}::text)`.mapWith(
    (amounts: Partial<Record<Asset, string>>) => perAsset((asset) => BigInt(amounts[asset] ?? 0)),
  );
  return db
    .select({ signature, at, slot, refundOf, counterparty, changes, fee, rent })
    .from(movements)
    .where(condition)
    .groupBy(at, signature, slot, refundOf, counterparty);
}

/** The movement is no debt's refund, no payment and no withdrawal. */
export const isUnexplained = (db: Db): SQL | undefined =>
  and(
    notExists(db.select().from(debts).where(eq(debts.refundSignature, movements.signature))),
    notExists(db.select().from(payments).where(eq(payments.signature, movements.signature))),
    notExists(db.select().from(withdrawals).where(eq(withdrawals.signature, movements.signature))),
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
