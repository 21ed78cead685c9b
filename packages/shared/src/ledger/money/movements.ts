import { and, desc, eq, gt, inArray, isNotNull, isNull, notExists, type SQL, sql } from 'drizzle-orm';
import { formatMoney } from '../../protocol/index.ts';
import { type Db, exclusively } from '../database.ts';
import { noteAction } from '../desk/controls.ts';
import { noteEvent } from '../jobs/setbacks.ts';
import type { Ledger } from '../open.ts';
import { debts, jobs, movements, payments, restores, scanHoles, unreadSignatures } from '../schema/index.ts';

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

/** Whether the ledger is from a backup, and has yet to learn from the chain what was paid and refunded since. */
export async function isBehind(db: Db): Promise<boolean> {
  return (await db.$count(restores, isNull(restores.caughtUpAt))) > 0;
}

/** Whether the job may have been refunded since the backup, for all that the ledger can tell yet. */
export async function awaitsCatchUp(db: Db, jobId: string): Promise<boolean> {
  const born = sql`(select ${jobs.createdAt} from ${jobs} where ${jobs.id} = ${jobId})`;
  return (await db.$count(restores, and(isNull(restores.caughtUpAt), gt(restores.at, born)))) > 0;
}

async function adoptRefund(db: Db, { signature, at, sol, usdc }: Movement, jobId: string): Promise<void> {
  const [job] = await db.select().from(jobs).where(eq(jobs.id, jobId));
  const money = usdc < 0n ? ({ asset: 'usdc', amount: -usdc } as const) : ({ asset: 'sol', amount: -sol } as const);
  if (!job || money.amount <= 0n) return;
  const refund = { refundSignature: signature, refundedAt: at, refundTransaction: null, refundDoubt: null };
  const [owed] = await db
    .select({ id: debts.id })
    .from(debts)
    .where(
      and(
        eq(debts.jobId, jobId),
        isNull(debts.refundedAt),
        eq(debts.asset, money.asset),
        eq(debts.amount, money.amount),
      ),
    )
    .orderBy(debts.id)
    .limit(1);
  if (owed) {
    await db.update(debts).set(refund).where(eq(debts.id, owed.id));
  } else {
    // The backup is older than the debt. A job that was paid back whole is not to be served as well.
    const isWhole = money.asset === job.asset && money.amount === job.amount - job.feeAmount;
    const ended = await db
      .update(jobs)
      .set({ status: 'failed', finishedAt: at, waitingSince: null, failure: 'it was refunded after the backup' })
      .where(and(eq(jobs.id, jobId), inArray(jobs.status, ['paid', 'executed']), sql`${isWhole}`))
      .returning({ id: jobs.id });
    const [payment] = await db
      .select()
      .from(payments)
      .where(eq(payments.signature, job.signature ?? ''));
    const reason = ended.length > 0 ? 'failed' : 'goodwill';
    await db
      .insert(debts)
      .values({ jobId, signature: job.signature, payer: payment?.payer, reason, ...money, ...refund });
  }
  await noteEvent(db, jobId, 'refunded', `${formatMoney(money)}, found on the chain after a restore: ${signature}`);
}

/** Call it after a complete scan. Books the refunds that the scan has found, unless it has yet to see everything. */
export function finishCatchUp(ledger: Ledger): Promise<'done' | 'unread' | 'hole'> {
  return exclusively(ledger, 'money', async (db) => {
    if ((await db.$count(unreadSignatures)) > 0) return 'unread';
    const found = await db
      .select()
      .from(movements)
      .where(and(isNotNull(movements.refundOf), isUnexplained(db)))
      .orderBy(movements.at);
    for (const movement of found) await adoptRefund(db, movement, movement.refundOf ?? '');
    // A hole that the backup had is older than anything that the backup lacks.
    const restoredAt = sql`(select min(${restores.at}) from ${restores} where ${restores.caughtUpAt} is null)`;
    if (
      (await db.$count(scanHoles, and(gt(scanHoles.foundAt, restoredAt), sql`${scanHoles.since} < ${restoredAt}`))) > 0
    )
      return 'hole';
    const caughtUp = await db
      .update(restores)
      .set({ caughtUpAt: sql`now()` })
      .where(isNull(restores.caughtUpAt))
      .returning();
    if (caughtUp.length > 0) await noteAction(db, 'caught-up', 'the restored ledger has read the chain');
    return 'done';
  });
}
