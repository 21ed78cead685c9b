import { and, eq, isNull, ne, type SQL, sql } from 'drizzle-orm';
import { formatMoney, type Money } from '../../protocol/index.ts';
import { type Db, exclusively, storable } from '../database.ts';
import { noteEvent } from '../jobs/failures.ts';
import type { Ledger } from '../open.ts';
import { noteAction } from '../operator/controls.ts';
import { sum } from '../reports/earnings.ts';
import { goodwillCost } from '../reports/net-earnings.ts';
import { type Debt, debts, jobEvents, jobs, payments } from '../schema/index.ts';

async function note(db: Db, jobId: string, kind: string, detail: string): Promise<void> {
  await noteEvent(db, jobId, kind, detail);
  await noteAction(db, kind, `job ${jobId}: ${detail}`);
}

const isGoodwillOf = (jobId: string): SQL | undefined =>
  and(eq(debts.jobId, jobId), eq(debts.reason, 'goodwill'), sql`${debts.settlement} is distinct from 'written-off'`);

/**
 * What can still be given back: of a delivered job, what we received, and of a failed one, the protocol's fee. The rest
 * of a failed job's payment is a debt of its own, and so is any surplus.
 */
export async function goodwillLeft(db: Db, jobId: string): Promise<bigint> {
  const [job] = await db.select().from(jobs).where(eq(jobs.id, jobId));
  if (job?.status !== 'delivered' && job?.status !== 'failed')
    throw new Error(`only a delivered or failed job is refunded out of goodwill, and this one is ${job?.status}`);
  const [row] = await db
    .select({ given: sum(goodwillCost).mapWith(BigInt) })
    .from(debts)
    .innerJoin(jobs, eq(jobs.id, debts.jobId))
    .where(isGoodwillOf(jobId));
  const surplus = job.received - (job.amount - job.feeAmount);
  const paidFee = job.received > 0n ? job.feeAmount : 0n;
  const most = job.status === 'failed' ? paidFee : job.received - (surplus > 0n ? surplus : 0n);
  const left = most - (row?.given ?? 0n);
  return left > 0n ? left : 0n;
}

/**
 * Whether this goodwill refund is booked already, as when a command is typed again after an error. An earlier one of the
 * same amount is the same refund, unless it has been paid and was given for another reason.
 */
async function isRepeated(db: Db, jobId: string, money: Money, detail: string): Promise<boolean> {
  const earlier = await db
    .select({ refundedAt: debts.refundedAt })
    .from(debts)
    .where(and(isGoodwillOf(jobId), eq(debts.amount, money.amount)));
  if (earlier.length === 0) return false;
  const events = await db
    .select({ detail: jobEvents.detail })
    .from(jobEvents)
    .where(and(eq(jobEvents.jobId, jobId), eq(jobEvents.kind, 'goodwill')));
  const noted = events.filter((event) => event.detail.split(':')[0] === formatMoney(money));
  if (noted.some((event) => event.detail === storable(detail))) return true;
  // A refund that was found on the chain has no event. Noting the reason lets the next repeat be recognised too.
  const repeats = noted.length < earlier.length || earlier.some((debt) => !debt.refundedAt);
  if (repeats) await noteEvent(db, jobId, 'goodwill', detail);
  return repeats;
}

/** Books a debt to the job's payer, unless the same one is booked already. Throws if that is more than is left. */
export function grantGoodwill(ledger: Ledger, jobId: string, money: Money, reason: string): Promise<void> {
  const { amount } = money;
  const detail = `${formatMoney(money)}${reason && `: ${reason}`}`;
  return exclusively(ledger, 'money', async (db) => {
    if (await isRepeated(db, jobId, money, detail)) return;
    const left = await goodwillLeft(db, jobId);
    const [paid] = await db
      .select({ asset: jobs.asset, signature: jobs.signature, payer: payments.payer })
      .from(jobs)
      .leftJoin(payments, eq(payments.signature, jobs.signature))
      .where(eq(jobs.id, jobId));
    if (!paid || amount > left)
      throw new Error(`at most ${formatMoney({ ...money, amount: left })} of this job is left to refund`);
    await db.insert(debts).values({ ...paid, jobId, reason: 'goodwill', amount });
    await note(db, jobId, 'goodwill', detail);
  });
}

/** Ends all that a job owes, with no transfer. The `money` lock orders this against the signing of a refund. */
export function settleDebts(
  ledger: Ledger,
  jobId: string,
  settlement: NonNullable<Debt['settlement']>,
  reason: string,
): Promise<Debt[]> {
  return exclusively(ledger, 'money', async (db) => {
    const owed = and(eq(debts.jobId, jobId), isNull(debts.refundedAt));
    const [signed] = await db
      .select()
      .from(debts)
      .where(and(owed, ne(debts.refundSignature, '')));
    if (signed)
      throw new Error(
        `refund ${signed.refundSignature} is signed and may still land; "elisym refund" sees it to its end`,
      );
    const settled = await db.update(debts).set({ settlement, refundedAt: sql`now()` }).where(owed).returning();
    for (const debt of settled) await note(db, jobId, settlement, `${formatMoney(debt)}: ${reason}`);
    return settled;
  });
}
