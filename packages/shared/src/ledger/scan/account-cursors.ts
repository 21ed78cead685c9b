import { and, eq, inArray, lt, lte, or, sql } from 'drizzle-orm';
import type { Db } from '../database.ts';
import { accountCursors } from '../schema/index.ts';

export type AccountCursor = typeof accountCursors.$inferSelect;

export type Position = Omit<AccountCursor, 'scannedSlot'>;

export async function loadAccountCursor(db: Db, account: string): Promise<AccountCursor | undefined> {
  const [row] = await db.select().from(accountCursors).where(eq(accountCursors.account, account));
  return row;
}

/** Of two watchers that start together, the first decides where history begins. */
export async function createAccountCursor(db: Db, cursor: AccountCursor): Promise<void> {
  await db.insert(accountCursors).values(cursor).onConflictDoNothing();
}

/** Never backwards, whatever a slower watcher has seen. */
export async function advanceAccountCursor(db: Db, { account, ...to }: Position): Promise<void> {
  const behind = or(lte(accountCursors.slot, to.slot), lt(accountCursors.blockTime, to.blockTime ?? 0));
  await db
    .update(accountCursors)
    .set(to)
    .where(and(eq(accountCursors.account, account), behind));
}

/** Backwards only when the chain was `reset`. */
export async function markScanned(db: Db, accounts: string[], slot: number, reset: boolean): Promise<void> {
  const scannedSlot = reset ? slot : sql`greatest(${accountCursors.scannedSlot}, ${slot})`;
  await db.update(accountCursors).set({ scannedSlot }).where(inArray(accountCursors.account, accounts));
}
