import { and, desc, eq, gt, inArray, isNull, lt, lte, max, min, or, sql } from 'drizzle-orm';
import { type Db, secondsAgo } from '../database.ts';
import { accountCursors, relayCursors, unreadSignatures } from '../schema/index.ts';

export async function loadRelayCursors(db: Db): Promise<Map<string, number>> {
  return new Map((await db.select().from(relayCursors)).map((row) => [row.url, row.heardUntil]));
}

export async function saveRelayCursors(db: Db, cursors: { url: string; heardUntil: number }[]): Promise<void> {
  await db
    .insert(relayCursors)
    .values(cursors)
    .onConflictDoUpdate({ target: relayCursors.url, set: { heardUntil: sql`excluded.heard_until` } });
}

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

export type Unread = typeof unreadSignatures.$inferSelect;

export async function addUnread(db: Db, listed: Pick<Unread, 'signature' | 'likely'>[]): Promise<void> {
  if (listed.length === 0) return;
  // In one order, so that two watchers cannot deadlock.
  const rows = listed.toSorted((a, b) => (a.signature < b.signature ? -1 : 1));
  await db.insert(unreadSignatures).values(rows).onConflictDoNothing();
}

/** Likely payments come first, and then those never tried. */
export function dueUnread(db: Db, limit: number): Promise<Unread[]> {
  const { likely, retryAt } = unreadSignatures;
  return db
    .select()
    .from(unreadSignatures)
    .where(or(isNull(retryAt), lte(retryAt, sql`now()`)))
    .orderBy(desc(likely), sql`${retryAt} nulls first`)
    .limit(limit);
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

/** When the transactions were listed that are untried, or unreadable for less than `patienceSecs`. */
export async function promisingUnread(
  db: Db,
  patienceSecs: number,
): Promise<{ oldest: Date; newest: Date } | undefined> {
  const { listedAt, retryAt } = unreadSignatures;
  const [row] = await db
    .select({ oldest: min(listedAt), newest: max(listedAt) })
    .from(unreadSignatures)
    .where(or(isNull(retryAt), gt(listedAt, secondsAgo(patienceSecs))));
  return row?.oldest && row.newest ? { oldest: row.oldest, newest: row.newest } : undefined;
}
