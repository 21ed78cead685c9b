import { and, eq, inArray, isNull, sql } from 'drizzle-orm';
import { ASSETS, formatMoney, type Money, NATIVE } from '../../protocol/index.ts';
import { type Db, exclusively } from '../database.ts';
import { noteEvent } from '../jobs/failures.ts';
import type { Ledger } from '../open.ts';
import { refundMayBeInHole } from '../scan/holes.ts';
import { countUnread } from '../scan/unread.ts';
import { debts, jobs, payments } from '../schema/index.ts';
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

/** What was refunded. A token's refund may also spend the native coin, on the rent of the payer's account. */
function moneyOf({ changes }: Movement): Money {
  const asset = ASSETS.find((each) => each !== NATIVE && changes[each] < 0n) ?? NATIVE;
  return { asset, amount: -changes[asset] };
}

/** False if the refund's debt may still appear, as when the job's payment has yet to be read. */
async function bookRefund(db: Db, movement: Movement, jobId: string): Promise<boolean> {
  const { signature, at, refundTo } = movement;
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
  if (job.status === 'paid' || job.status === 'executed') {
    const isWhole = money.asset === job.asset && money.amount === job.amount - job.feeAmount;
    if (!isWhole || payer !== payment?.payer) return false;
    // A job that was paid back whole is not served as well.
    const ended = await db
      .update(jobs)
      .set({ status: 'failed', finishedAt: at, waitingSince: null, failure: 'the chain shows that it was refunded' })
      .where(and(eq(jobs.id, jobId), inArray(jobs.status, ['paid', 'executed'])))
      .returning({ id: jobs.id });
    if (ended.length > 0) await db.insert(debts).values({ ...debt, reason: 'failed' });
    return ended.length > 0;
  }

  if (job.status === 'quoted' || job.status === 'expired') return false;
  // The payer of a failed job is owed only what it has not had back yet.
  const rest = owed.find((each) => each.reason === 'failed' && each.amount > money.amount && !each.refundSignature);
  if (!rest && (await scanIsIncomplete(db, jobId))) return false;
  await db.insert(debts).values({ ...debt, reason: 'goodwill' });
  if (rest) {
    await db
      .update(debts)
      .set({ amount: rest.amount - money.amount })
      .where(eq(debts.id, rest.id));
  }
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
