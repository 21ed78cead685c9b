import { and, desc, eq, getTableColumns, gt, isNotNull, isNull, or, type SQL, sql } from 'drizzle-orm';
import { type Asset, formatMoney } from '../../protocol/index.ts';
import type { SignedTransaction } from '../../solana/index.ts';
import { tellRefunded } from '../customers/job-messages.ts';
import { DAY_SECS, type Db, exclusively, secondsAgo } from '../database.ts';
import { noteEvent } from '../jobs/failures.ts';
import type { Ledger } from '../open.ts';
import { type Debt, debts, jobEvents, jobs, payments, restores } from '../schema/index.ts';

/*
 * A debt is owed, then has one signed refund, then is refunded. Each step names the signature that it expects to find,
 * so that a process with an old view of the debt changes nothing.
 */

export type ListedDebt = Debt & {
  /** The job's result was signed, so the customer may have it. */
  resultSigned: boolean;
};

const owed = isNull(debts.refundedAt);
/** The job began after every restore. For an older job, the ledger may not know that it was served or settled. */
const sinceRestore = sql`not exists (select from ${restores} where ${restores.at} > ${jobs.createdAt})`;
const payableAutomatically = and(
  eq(debts.reason, 'failed'),
  eq(jobs.resultSigned, false),
  isNotNull(debts.payer),
  sinceRestore,
);

function debtsWhere(db: Db, condition: SQL | undefined): Promise<ListedDebt[]> {
  return db
    .select({ ...getTableColumns(debts), resultSigned: jobs.resultSigned })
    .from(debts)
    .innerJoin(jobs, eq(jobs.id, debts.jobId))
    .where(condition)
    .orderBy(debts.id);
}

/** The debts that are still owed, oldest first. */
export function listOwed(db: Db): Promise<ListedDebt[]> {
  return debtsWhere(db, owed);
}

/** The debts that have ended, latest first. */
export function pageOfEndedDebts(db: Db, offset: number, limit: number): Promise<Debt[]> {
  return db
    .select()
    .from(debts)
    .where(isNotNull(debts.refundedAt))
    .orderBy(desc(debts.refundedAt), desc(debts.id))
    .offset(offset)
    .limit(limit);
}

/** All of a job's debts, the refunded ones too. */
export function listDebtsOfJob(db: Db, jobId: string): Promise<ListedDebt[]> {
  return debtsWhere(db, eq(debts.jobId, jobId));
}

/** Debts whose refund is signed and not yet known to have landed, and with `auto` those that may be refunded automatically. */
export function listDueRefunds(db: Db, auto: boolean): Promise<ListedDebt[]> {
  return debtsWhere(db, and(owed, or(isNotNull(debts.refundSignature), auto ? payableAutomatically : undefined)));
}

/** The seconds since the last restore, if one of these debts has no refund and its job is older than that restore. */
export async function secondsSinceRestore(db: Db, debtIds: number[]): Promise<number | undefined> {
  const [row] = await db
    .select({ seconds: sql<number | null>`extract(epoch from now() - max(${restores.at}))::float8` })
    .from(debts)
    .innerJoin(jobs, eq(jobs.id, debts.jobId))
    .innerJoin(restores, gt(restores.at, jobs.createdAt))
    .where(and(sql`${debts.id} = any(${sql.param(debtIds)})`, owed, isNull(debts.refundSignature)));
  return row?.seconds ?? undefined;
}

/** Undefined if the debt was cancelled, because its job was retried, its held result fetched, or its payment failed. */
export async function loadDebt(db: Db, id: number): Promise<Debt | undefined> {
  const [debt] = await db.select().from(debts).where(eq(debts.id, id));
  return debt;
}

/** When the ledger first saw the payment that the debt comes from. */
export async function paymentSeenAt(db: Db, debt: Debt): Promise<Date> {
  const [payment] = await db
    .select({ seenAt: payments.seenAt })
    .from(payments)
    .where(eq(payments.signature, debt.signature ?? ''));
  return payment?.seenAt ?? debt.createdAt;
}

/** What automatic refunds have been signed for in the last 24 hours. */
export async function refundedAutomatically(db: Db, asset: Asset): Promise<bigint> {
  const [row] = await db
    .select({ total: sql`coalesce(sum(${debts.amount}), 0)`.mapWith(BigInt) })
    .from(debts)
    .where(and(eq(debts.automatic, true), eq(debts.asset, asset), gt(debts.signedAt, secondsAgo(DAY_SECS))));
  return row?.total ?? 0n;
}

/**
 * Stores a signed refund, unless the debt has one or has ended. Only a stored refund may be sent.
 * `dailyCap` marks it as automatic, and it is not stored if it would pass the cap.
 * The `money` lock orders this
 * against a retry of the job, and against the other refunds that count towards the cap.
 */
export function storeRefund(
  ledger: Ledger,
  debt: Debt,
  { signature, transaction, lastValidBlockHeight, blockhashSlot }: SignedTransaction,
  dailyCap: bigint | undefined,
): Promise<void> {
  const automatic = dailyCap !== undefined;
  // After a failover to a replica that was behind, the id may belong to another debt.
  const unchanged = and(eq(debts.id, debt.id), eq(debts.jobId, debt.jobId), eq(debts.amount, debt.amount));
  return exclusively(ledger, 'money', async (db) => {
    if (automatic && (await refundedAutomatically(db, debt.asset)) + debt.amount > dailyCap) return;
    const rows = await db
      .update(debts)
      .set({
        refundSignature: signature,
        refundTransaction: transaction,
        lastValidBlockHeight,
        blockhashSlot,
        signedAt: sql`now()`,
        automatic,
      })
      .where(and(unchanged, owed, isNull(debts.refundSignature)))
      .returning({ id: debts.id });
    if (rows.length === 0) return;
    const detail = `${formatMoney(debt)} to ${debt.payer}${automatic ? ', automatically' : ''}: ${signature}`;
    await noteEvent(db, debt.jobId, 'refund-signed', detail);
  });
}

const awaiting = (debt: Debt, signature: string): SQL | undefined =>
  and(eq(debts.id, debt.id), owed, eq(debts.refundSignature, signature));

export function markRefunded(ledger: Ledger, debt: Debt, signature: string): Promise<void> {
  return exclusively(ledger, 'money', async (db) => {
    const rows = await db
      .update(debts)
      .set({ refundedAt: sql`now()`, refundTransaction: null, refundDoubt: null })
      .where(awaiting(debt, signature))
      .returning({ id: debts.id });
    if (rows.length === 0) return;
    await noteEvent(db, debt.jobId, 'refunded', `${formatMoney(debt)} to ${debt.payer}: ${signature}`);
    await tellRefunded(db, debt.jobId, debt, signature);
  });
}

/** Records that no node can say whether this refund landed. It stays stored, so no other can be signed. */
export function markRefundUnknown(ledger: Ledger, debt: Debt, signature: string, doubt: string): Promise<void> {
  return exclusively(ledger, 'money', async (db) => {
    const isFirst = (await db.$count(debts, and(awaiting(debt, signature), isNull(debts.refundDoubt)))) > 0;
    await db.update(debts).set({ refundDoubt: doubt }).where(awaiting(debt, signature));
    if (isFirst) await noteEvent(db, debt.jobId, 'refund-unknown', `${signature}: ${doubt}`);
  });
}

/** How many refunds of the job expired or failed. */
export async function countVoidRefunds(db: Db, jobId: string): Promise<number> {
  return await db.$count(jobEvents, and(eq(jobEvents.jobId, jobId), eq(jobEvents.kind, 'refund-void')));
}

/** Makes room for another refund. Call it only with proof that this one has moved no money and never can. */
export function voidRefund(ledger: Ledger, debt: Debt, signature: string, why: string): Promise<void> {
  return exclusively(ledger, 'money', async (db) => {
    const rows = await db
      .update(debts)
      .set({
        refundSignature: null,
        refundTransaction: null,
        lastValidBlockHeight: null,
        blockhashSlot: null,
        refundDoubt: null,
        signedAt: null,
        automatic: false,
      })
      .where(awaiting(debt, signature))
      .returning({ id: debts.id });
    if (rows.length > 0) await noteEvent(db, debt.jobId, 'refund-void', `${signature} ${why}`);
  });
}
