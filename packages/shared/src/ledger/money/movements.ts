import { and, desc, eq, notExists, type SQL } from 'drizzle-orm';
import type { Db } from '../database.ts';
import { debts, movements, payments } from '../schema/index.ts';

export type Movement = typeof movements.$inferSelect;

export async function recordMovements(db: Db, rows: Movement[]): Promise<void> {
  if (rows.length > 0) await db.insert(movements).values(rows).onConflictDoNothing();
}

/** A transaction may be read before the ledger knows its invoice, and be booked as a payment later. */
export const isUnexplained = (db: Db): SQL | undefined =>
  and(
    notExists(db.select().from(debts).where(eq(debts.refundSignature, movements.signature))),
    notExists(db.select().from(payments).where(eq(payments.signature, movements.signature))),
  );

/** Newest first. */
export function listUnexplained(db: Db, limit: number): Promise<Movement[]> {
  return db.select().from(movements).where(isUnexplained(db)).orderBy(desc(movements.at)).limit(limit);
}
