import { and, eq, inArray, lt, lte, or, sql } from 'drizzle-orm';
import type { Db } from '../database.ts';
import { accountCursors, jobs, movements, payments } from '../schema/index.ts';

export type AccountCursor = typeof accountCursors.$inferSelect;

export type Position = Omit<AccountCursor, 'scannedSlot'>;

export async function loadAccountCursor(db: Db, account: string): Promise<AccountCursor | undefined> {
  const [row] = await db.select().from(accountCursors).where(eq(accountCursors.account, account));
  return row;
}

/** The time of the oldest job or transaction that the ledger holds, if it holds any. */
export async function ledgerStart(db: Db): Promise<Date | undefined> {
  const { rows } = await db.execute<{ ms: string | null }>(sql`
    select floor(extract(epoch from least(
      (select min(${jobs.createdAt}) from ${jobs}),
      (select min(${payments.landedAt}) from ${payments}),
      (select min(${movements.at}) from ${movements})
    )) * 1000) as ms`);
  return rows[0]?.ms ? new Date(Number(rows[0].ms)) : undefined;
}

/** Does nothing if the account has a cursor, as when two watchers start together. */
export async function createAccountCursor(db: Db, cursor: AccountCursor): Promise<void> {
  await db.insert(accountCursors).values(cursor).onConflictDoNothing();
}

/** Moves the cursor forwards only, so that a slower watcher cannot move it back. */
export async function advanceAccountCursor(db: Db, { account, ...to }: Position): Promise<void> {
  const behind = or(lte(accountCursors.slot, to.slot), lt(accountCursors.blockTime, to.blockTime ?? 0));
  await db
    .update(accountCursors)
    .set(to)
    .where(and(eq(accountCursors.account, account), behind));
}

/** Records that every slot up to `slot` is scanned or lies in a hole. It moves back only after a test network's `reset`. */
export async function markScanned(db: Db, accounts: string[], slot: number, reset: boolean): Promise<void> {
  const scannedSlot = reset ? slot : sql`greatest(${accountCursors.scannedSlot}, ${slot})`;
  await db.update(accountCursors).set({ scannedSlot }).where(inArray(accountCursors.account, accounts));
}
