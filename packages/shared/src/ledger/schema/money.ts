import { sql } from 'drizzle-orm';
import { bigint, boolean, check, index, pgTable, primaryKey, text, uniqueIndex } from 'drizzle-orm/pg-core';
import { ASSETS } from '../../protocol/index.ts';
import { subunits, time } from './columns.ts';
import { jobId, jobs } from './jobs.ts';

/** Why money that names an invoice buys nothing. */
export const UNSERVED = ['short', 'no-fee', 'wrong-asset', 'second', 'late', 'blocked'] as const;

/** Every transaction that named an invoice and brought money. The key lets one transaction pay one job. */
export const payments = pgTable(
  'payments',
  {
    signature: text().primaryKey(),
    jobId: jobId(),
    outcome: text({ enum: ['paid', 'reversed', ...UNSERVED] }).notNull(),
    asset: text({ enum: ASSETS }).notNull(),
    received: subunits().notNull(),
    /** The owner whose balance fell, if any did. */
    payer: text(),
    seenAt: time().notNull().defaultNow(),
    /** The time of its block. In rows from the first two releases, it is `seenAt`. */
    landedAt: time().notNull().defaultNow(),
    slot: bigint({ mode: 'number' }),
  },
  (table) => [
    index('payments_job').on(table.jobId),
    index('payments_payer').on(table.payer),
    index('payments_landed').on(table.landedAt),
  ],
);

/**
 * Every other transaction that changed our balances: refunds, withdrawals, gifts and dust. A payment is here too if it
 * changed them by anything but `received`. A transaction has a row for the native coin, and one for each token it moved.
 */
export const movements = pgTable(
  'movements',
  {
    signature: text().notNull(),
    asset: text({ enum: ASSETS }).notNull(),
    at: time().notNull(),
    slot: bigint({ mode: 'number' }),
    /** How the balance changed, not counting `fee` and `rent`. */
    amount: subunits().notNull(),
    /** The network fee, if we paid it. It is 0 in a token's row. */
    fee: subunits().notNull(),
    /** What we put into the token accounts that it opened. It is 0 in a token's row. */
    rent: subunits().notNull().default(sql`0`),
    /** The job that it refunds, if our wallet signed it and its memo says so. */
    refundOf: text(),
    /** The owner who got the money, or from whom it came. Null in rows that a release stored. */
    counterparty: text(),
  },
  (table) => [primaryKey({ columns: [table.signature, table.asset] }), index('movements_at').on(table.at)],
);

/** The transactions that the operator ordered with `send`, each stored before it is sent. */
export const withdrawals = pgTable('withdrawals', { signature: text().primaryKey() });

/** How a debt can end with no refund from our wallet. */
export const SETTLEMENTS = ['paid-elsewhere', 'written-off'] as const;

/** Transactions that paid a job at the provider that we replaced. Each may pay that job and no other. */
export const spentSignatures = pgTable('spent_signatures', { signature: text().primaryKey(), jobId: text().notNull() });

/** Money that we hold and have not earned. It is owed until `refundedAt` is set. */
export const debts = pgTable(
  'debts',
  {
    id: bigint({ mode: 'number' }).primaryKey().generatedAlwaysAsIdentity(),
    jobId: jobId(),
    /** The transaction that brought the money, where it is known. */
    signature: text(),
    reason: text({ enum: ['failed', 'surplus', 'goodwill', ...UNSERVED] }).notNull(),
    asset: text({ enum: ASSETS }).notNull(),
    amount: subunits().notNull(),
    payer: text(),
    createdAt: time().notNull().defaultNow(),

    /** The refund, stored before it is sent. While there is one, the job is not retried and gives no result. */
    refundSignature: text().unique(),
    refundTransaction: text(),
    lastValidBlockHeight: bigint({ mode: 'number' }),
    blockhashSlot: bigint({ mode: 'number' }),
    /** Why no node could say whether the refund landed, when they were last asked. */
    refundDoubt: text(),
    signedAt: time(),
    automatic: boolean().notNull().default(false),
    /** When it ceased to be owed: by its refund, or by its `settlement`. */
    refundedAt: time(),
    settlement: text({ enum: SETTLEMENTS }),
  },
  (table) => [
    index('debts_job').on(table.jobId),
    index('debts_owed').on(table.id).where(sql`refunded_at is null`),
    index('debts_refunded').on(table.refundedAt).where(sql`refunded_at is not null`),
    index('debts_automatic').on(table.signedAt).where(sql`automatic`),
    uniqueIndex('debts_one_failure').on(table.jobId).where(sql`reason = 'failed'`),
    check('debts_amount', sql`amount > 0`),
  ],
);

export type Debt = typeof debts.$inferSelect;

/** A condition on a job: its price is booked as a debt, owed or ended. A retried job whose result is fetched keeps that debt. */
export const hasFailureDebt = sql`exists (select from ${debts} failure
  where failure.job_id = ${jobs.id} and failure.reason = 'failed')`;

/** What a job that came by x402 has besides its row. It is stored before the transaction is sent. */
export const purchases = pgTable(
  'purchases',
  {
    jobId: jobId().primaryKey(),
    /** A hash of the skill and the input. */
    request: text().notNull(),
    /** The buyer's `payment-identifier`. */
    identifier: text().unique(),
    /** The lamports that we pay if the transaction lands, whether it succeeds or not. */
    fee: subunits().notNull(),
    /** The signed payment in base64, so that any gateway can send it. It goes once nobody waits for it. */
    transaction: text(),
    /** The buyer has yet to be sent the result, or the news that the chain turned its payment down. */
    unfetched: boolean().notNull().default(false),
    /** Whether a node knew the transaction after the job had expired. Null until the nodes have been asked. */
    landed: boolean(),
  },
  (table) => [index('purchases_unfetched').on(table.request).where(sql`unfetched`)],
);

/** Payments that a buyer signed to ask again for an unfetched purchase. They are never sent, however often they come. */
export const sparePayments = pgTable(
  'spare_payments',
  {
    /** What the secret of the job's address would be, had this payment made it. */
    token: text().primaryKey(),
    jobId: jobId(),
    identifier: text().unique(),
  },
  (table) => [index('spare_payments_job').on(table.jobId)],
);
