import { and, eq, inArray, isNull, sql } from 'drizzle-orm';
import { ASSETS, formatMoney, type Money, NATIVE } from '../../protocol/index.ts';
import { type Db, exclusively } from '../database.ts';
import { noteEvent } from '../jobs/failures.ts';
import { isPriceBookedAsDebt } from '../jobs/held-results.ts';
import type { Ledger } from '../open.ts';
import { refundMayBeInHole } from '../scan/holes.ts';
import { countUnread } from '../scan/unread.ts';
import { type Debt, debts, jobs, NOT_RUNNING, payments } from '../schema/index.ts';
import { type Movement, unbookedRefunds } from './movements.ts';

/*
 * A ledger that was put back from a snapshot, a replica or a backup lacks the refunds that were paid since. The scan
 * stores each of them as a movement, and this file books it against the debt that it paid. The debt's id in the memo is
 * not used, since the older ledger may have given that id to another debt.
 */

/** Whether the scan may have missed a payment for the job, whose debt would then be missing too. */
async function scanIsIncomplete(db: Db, jobId: string): Promise<boolean> {
  return (await countUnread(db)) > 0 || refundMayBeInHole(db, jobId);
}

/** What was refunded. */
function moneyOf({ changes }: Movement): Money {
  const asset = ASSETS.find((each) => each !== NATIVE && changes[each] < 0n) ?? NATIVE;
  return { asset, amount: -changes[asset] };
}

const total = (some: Debt[]): bigint => some.reduce((sum, debt) => sum + debt.amount, 0n);

/** Takes an amount off these debts, in their order, and deletes those that it covers. */
async function reduceDebts(db: Db, owed: Debt[], by: bigint): Promise<void> {
  let left = by;
  for (const { id, amount } of owed) {
    if (left <= 0n) return;
    const rest = { amount: amount - left };
    if (rest.amount > 0n) await db.update(debts).set(rest).where(eq(debts.id, id));
    else await db.delete(debts).where(eq(debts.id, id));
    left -= amount;
  }
}

/**
 * Books a refund that matches no single debt. Two copies of the ledger may split the same money differently, as when
 * one took a payment for late and the other for a price and a surplus. The debts that the refund paid become one.
 */
async function payDown(db: Db, owed: Debt[], refunded: Omit<typeof debts.$inferInsert, 'reason'>): Promise<void> {
  await reduceDebts(db, owed, refunded.amount);
  const [first] = owed;
  // A job has one debt of the reason `failed`, and here a part of it stays owed.
  const isPartOfFailure = first?.reason === 'failed' && first.amount > refunded.amount;
  await db.insert(debts).values({ ...refunded, reason: !first || isPartOfFailure ? 'goodwill' : first.reason });
}

/** False if the refund's debt may still appear, as when the job's payment has yet to be read. */
async function bookRefund(db: Db, movement: Movement, jobId: string): Promise<boolean> {
  const { signature, at, counterparty: refundTo } = movement;
  const money = moneyOf(movement);
  const [job] = await db.select().from(jobs).where(eq(jobs.id, jobId));
  if (!job || money.amount <= 0n) return false;
  const refund = { refundSignature: signature, refundedAt: at, refundTransaction: null, refundDoubt: null };
  const owed = await db
    .select()
    .from(debts)
    .where(
      and(
        eq(debts.jobId, jobId),
        isNull(debts.refundedAt),
        eq(debts.asset, money.asset),
        refundTo === null ? undefined : eq(debts.payer, refundTo),
      ),
    )
    .orderBy(sql`${debts.refundSignature} is not null`, debts.id);
  const same = owed.find((debt) => debt.amount === money.amount);
  if (same) {
    await db.update(debts).set(refund).where(eq(debts.id, same.id));
    return true;
  }

  const [payment] = await db
    .select()
    .from(payments)
    .where(eq(payments.signature, job.signature ?? ''));
  const payer = refundTo ?? payment?.payer;
  const debt = { jobId, signature: job.signature, payer, ...money, ...refund };
  const unsigned = owed
    .filter((each) => !each.refundSignature && each.reason !== 'goodwill')
    .sort((a, b) => Number(b.reason === 'failed') - Number(a.reason === 'failed'));
  const share = money.asset === job.asset ? job.amount - job.feeAmount : 0n;
  const isCovered = total(unsigned) >= money.amount;
  // Less than the price may be goodwill, which leaves the job's other debts owed.
  if (isCovered && (money.amount >= share || job.status === 'failed')) {
    await payDown(db, unsigned, debt);
    return true;
  }

  if (job.status === 'paid' || job.status === 'executed') {
    // A rerun that has kept its debt ends as `failed`, and the refund is booked then.
    if (await isPriceBookedAsDebt(db, jobId)) return false;
    const isWhole = share > 0n && money.amount >= share && money.amount <= share + total(unsigned);
    if (!isWhole || payer !== payment?.payer) return false;
    // A job that was paid back whole is not served as well.
    const ended = await db
      .update(jobs)
      .set({
        ...NOT_RUNNING,
        status: 'failed',
        finishedAt: at,
        waitingSince: null,
        failure: 'the chain shows that it was refunded',
      })
      .where(and(eq(jobs.id, jobId), inArray(jobs.status, ['paid', 'executed'])))
      .returning({ id: jobs.id });
    if (ended.length === 0) return false;
    const failure = await db
      .insert(debts)
      .values({ jobId, payer, asset: money.asset, amount: share, reason: 'failed' })
      .returning();
    await payDown(db, [...failure, ...unsigned], debt);
    return true;
  }

  if (job.status === 'quoted' || job.status === 'expired' || (await scanIsIncomplete(db, jobId))) return false;
  if (job.status === 'failed') {
    await payDown(db, unsigned, debt);
    return true;
  }
  // Goodwill is never more than the price, so a larger refund has also paid what was owed besides.
  if (money.amount > share) await reduceDebts(db, unsigned, money.amount);
  await db.insert(debts).values({ ...debt, reason: 'goodwill' });
  return true;
}

/** Books the refunds that the scan has found and the ledger lacks. Returns the jobs of those that must wait. */
export async function bookFoundRefunds(ledger: Ledger): Promise<Set<string>> {
  const waiting = new Set<string>();
  if ((await unbookedRefunds(ledger.db)).length === 0) return waiting;
  await exclusively(ledger, 'money', async (db) => {
    for (const movement of await unbookedRefunds(db)) {
      const jobId = movement.refundOf ?? '';
      const detail = `${formatMoney(moneyOf(movement))}, found on the chain: ${movement.signature}`;
      if (await bookRefund(db, movement, jobId)) await noteEvent(db, jobId, 'refunded', detail);
      else waiting.add(jobId);
    }
  });
  return waiting;
}
