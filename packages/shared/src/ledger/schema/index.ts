import { type SQL, sql } from 'drizzle-orm';
import {
  bigint,
  boolean,
  check,
  customType,
  date,
  index,
  integer,
  jsonb,
  numeric,
  pgTable,
  primaryKey,
  text,
  timestamp,
  uniqueIndex,
} from 'drizzle-orm/pg-core';
import { ASSETS, type Form, type JobInput, NETWORKS, type NostrEvent } from '../../protocol/index.ts';

export const STATUSES = ['quoted', 'expired', 'paid', 'executed', 'delivered', 'failed'] as const;
export type Status = (typeof STATUSES)[number];

/** Why money that names an invoice buys nothing. */
export const UNSERVED = ['short', 'no-fee', 'wrong-asset', 'second', 'late'] as const;

const subunits = () => bigint({ mode: 'bigint' });
const time = () => timestamp({ withTimezone: true });
const ZERO: SQL = sql`0`;

/** Strangers' text holds NUL bytes and lone surrogates, which `text` and `jsonb` refuse unless JSON escapes them. */
const escaped = <T>() =>
  customType<{ data: T; driverData: string }>({
    dataType: () => 'text',
    toDriver: (value) => JSON.stringify(value),
    fromDriver: (value) => JSON.parse(value),
  })();

/** The one agent that this database serves. */
export const owner = pgTable(
  'owner',
  {
    single: boolean().primaryKey().default(true),
    publicKey: text().notNull(),
    network: text({ enum: NETWORKS }).notNull(),
  },
  (table) => [check('owner_single', sql`${table.single}`)],
);

/** An input up to this size counts as part of its row. The index `jobs_unpaid_inputs` is built on it. */
export const SMALL_INPUT_BYTES = 2048;
export const storedBytes: SQL = sql`octet_length(input) + coalesce(octet_length(request), 0)`;
export const holdsUnpaidInput: SQL = sql`status in ('quoted', 'expired') and ${storedBytes} > ${sql.raw(String(SMALL_INPUT_BYTES))}`;

export const jobs = pgTable(
  'jobs',
  {
    /** The request's event id. */
    id: text().primaryKey(),
    status: text({ enum: STATUSES }).notNull(),
    customer: text().notNull(),
    skill: text().notNull(),
    form: text().$type<Form>().notNull(),
    /** The request named no provider, so others may be serving it. */
    broadcast: boolean().notNull().default(false),
    /** The relays known to have carried the request. */
    carriers: text().array().notNull(),
    /** Other relays where the customer wants the answers too. They never decide a delivery. */
    replyRelays: text().array().notNull().default([]),
    requestedAt: bigint({ mode: 'number' }).notNull(),
    input: escaped<JobInput>(),
    /** A plain request, for its result to repeat. It holds the input, and goes when that does. */
    request: escaped<NostrEvent>(),

    asset: text({ enum: ASSETS }).notNull(),
    /** The price, fee included; 0 for a free job. */
    amount: subunits().notNull(),
    feeAmount: subunits().notNull().default(ZERO),
    feeAddress: text(),
    recipient: text(),
    reference: text(),
    invoiceEvent: escaped<NostrEvent>(),
    expiresAt: time(),
    /** What our balance rose by, fee excluded. */
    received: subunits().notNull().default(ZERO),
    signature: text(),
    /** Another provider wrote the invoice, and the chain has yet to be asked about its reference. */
    untraced: boolean().notNull().default(false),

    /** Runs and deliveries that failed through the job's own fault. */
    attempts: integer().notNull().default(0),
    /** When the outage began that the job is waiting out. */
    waitingSince: time(),
    /** The bytes of its file are in `result_files`. */
    result: escaped<{ text: string; file?: { name: string; mime: string } }>(),
    /** Set before the result is first sent, and never changed. */
    resultEvent: escaped<NostrEvent>(),
    /** Whether a result was ever signed, and so may have been sent. It outlasts the event itself. */
    resultSigned: boolean().notNull().default(false),
    /** The operator's account of the last failure. Customers never see it. */
    failure: text(),
    /** Error feedback that a relay has yet to accept, and when to try next. */
    notice: text(),
    noticeAt: time(),
    tokensIn: integer().notNull().default(0),
    tokensOut: integer().notNull().default(0),
    liked: boolean(),

    createdAt: time().notNull().defaultNow(),
    paidAt: time(),
    executedAt: time(),
    finishedAt: time(),
  },
  (table) => [
    uniqueIndex('jobs_reference').on(table.reference),
    index('jobs_created').on(table.createdAt),
    index('jobs_customer').on(table.customer, table.createdAt),
    index('jobs_quoted').on(table.expiresAt).where(sql`status = 'quoted'`),
    index('jobs_open').on(table.customer).where(sql`status = 'quoted'`),
    index('jobs_unpaid_inputs').on(table.customer).where(holdsUnpaidInput),
    index('jobs_free').on(table.createdAt).where(sql`amount = 0`),
    index('jobs_unscrubbed').on(table.finishedAt).where(sql`finished_at is not null and input is not null`),
    index('jobs_failed').on(table.createdAt).where(sql`status = 'failed'`),
    index('jobs_expired').on(table.createdAt).where(sql`status = 'expired'`),
    index('jobs_skill').on(table.skill).where(sql`status in ('expired', 'delivered', 'failed')`),
    index('jobs_unfinished').on(table.id).where(sql`status in ('paid', 'executed')`),
    index('jobs_untraced').on(table.id).where(sql`untraced`),
    index('jobs_notice').on(table.noticeAt).where(sql`notice is not null`),
    check('jobs_status', sql`status in ('quoted', 'expired', 'paid', 'executed', 'delivered', 'failed')`),
  ],
);

export type Job = typeof jobs.$inferSelect;
export type NewJob = typeof jobs.$inferInsert;

/**
 * Sums over the finished jobs, by the UTC day of their end. Triggers on `jobs` append each change in the transaction
 * that makes it, so the sums are always exact and no writer waits for another. Rows of one day, skill, asset and
 * status add up, and may be negative, until `compactTotals` merges them.
 */
export const dailyTotals = pgTable(
  'daily_totals',
  {
    day: date().notNull(),
    skill: text().notNull(),
    asset: text({ enum: ASSETS }).notNull(),
    status: text({ enum: STATUSES }).notNull(),
    jobs: bigint({ mode: 'number' }).notNull(),
    /** The prices less the fees. It is earned only where the status is `delivered`. */
    net: numeric({ mode: 'bigint' }).notNull(),
    likes: bigint({ mode: 'number' }).notNull(),
    dislikes: bigint({ mode: 'number' }).notNull(),
    tokensIn: bigint({ mode: 'number' }).notNull(),
    tokensOut: bigint({ mode: 'number' }).notNull(),
  },
  (table) => [index('daily_totals_day').on(table.day)],
);

const jobId = () =>
  text()
    .notNull()
    .references(() => jobs.id);

/** Scripts' output files. Apart from `jobs`, so that reading a job never reads a file. */
export const resultFiles = pgTable('result_files', {
  jobId: jobId().primaryKey(),
  bytes: customType<{ data: Buffer }>({ dataType: () => 'bytea' })().notNull(),
});

/** Skills' pictures that are on a Blossom server already. */
export const images = pgTable(
  'images',
  { server: text().notNull(), sha256: text().notNull(), url: text().notNull() },
  (table) => [primaryKey({ columns: [table.server, table.sha256] })],
);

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
  },
  (table) => [index('payments_job').on(table.jobId)],
);

/** Money that we hold and have not earned. It is owed until `refundedAt` is set. */
export const debts = pgTable(
  'debts',
  {
    id: bigint({ mode: 'number' }).primaryKey().generatedAlwaysAsIdentity(),
    jobId: jobId(),
    /** The transaction that brought the money, where it is known. */
    signature: text(),
    reason: text({ enum: ['failed', 'surplus', ...UNSERVED] }).notNull(),
    asset: text({ enum: ASSETS }).notNull(),
    amount: subunits().notNull(),
    payer: text(),
    createdAt: time().notNull().defaultNow(),

    /** The refund, stored before it is sent. While there is one, the job never runs again. */
    refundSignature: text().unique(),
    refundTransaction: text(),
    lastValidBlockHeight: bigint({ mode: 'number' }),
    blockhashSlot: bigint({ mode: 'number' }),
    /** Why no node could say whether the refund landed, when they were last asked. */
    refundDoubt: text(),
    signedAt: time(),
    automatic: boolean().notNull().default(false),
    refundedAt: time(),
  },
  (table) => [
    index('debts_job').on(table.jobId),
    index('debts_owed').on(table.id).where(sql`refunded_at is null`),
    index('debts_refunded').on(table.refundedAt).where(sql`refunded_at is not null`),
    index('debts_automatic').on(table.signedAt).where(sql`automatic`),
    uniqueIndex('debts_one_failure').on(table.jobId).where(sql`reason = 'failed'`),
    check('debts_amount', sql`amount > 0`),
    // An older copy voids a refund on a node's silence. It does not clear these two columns, so its update fails.
    check('debts_void', sql`refund_signature is not null or (blockhash_slot is null and refund_doubt is null)`),
  ],
);

export type Debt = typeof debts.$inferSelect;

/** What happened to a job besides the changes of state that its own row dates. */
export const jobEvents = pgTable(
  'job_events',
  {
    id: bigint({ mode: 'number' }).primaryKey().generatedAlwaysAsIdentity(),
    jobId: jobId(),
    at: time().notNull().defaultNow(),
    kind: text().notNull(),
    detail: text().notNull(),
  },
  (table) => [index('job_events_job').on(table.jobId)],
);

/** Requests that got no invoice, so that no other copy of ingest and no replay gives them one. */
export const refusals = pgTable('refusals', {
  id: text().primaryKey(),
  at: time().notNull().defaultNow(),
});

/** How far each relay has been heard, in Unix seconds. */
export const relayCursors = pgTable('relay_cursors', {
  url: text().primaryKey(),
  heardUntil: bigint({ mode: 'number' }).notNull(),
});

/** The newest transaction listed for each of our accounts. No signature means "from the beginning". */
export const accountCursors = pgTable('account_cursors', {
  account: text().primaryKey(),
  signature: text(),
  slot: bigint({ mode: 'number' }).notNull(),
  /** Unix seconds. Slots start again when a test network is reset; time does not. */
  blockTime: bigint({ mode: 'number' }),
  /** Each slot up to this one is scanned, or lies in a hole. */
  scannedSlot: bigint({ mode: 'number' }),
});

/** Slots that no node has been able to speak for, so that a payment may lie unseen between the two. */
export const scanHoles = pgTable(
  'scan_holes',
  {
    afterSlot: bigint({ mode: 'number' }).notNull(),
    beforeSlot: bigint({ mode: 'number' }).notNull(),
    /** About when it begins. */
    since: time().notNull(),
    foundAt: time().notNull().defaultNow(),
    retryAt: time().notNull().defaultNow(),
  },
  (table) => [primaryKey({ columns: [table.afterSlot, table.beforeSlot] })],
);

/** Transactions that a scan has listed and nobody has read yet. */
export const unreadSignatures = pgTable(
  'unread_signatures',
  {
    signature: text().primaryKey(),
    listedAt: time().notNull().defaultNow(),
    /** It carries a payment's memo, so it is read ahead of dust. */
    likely: boolean().notNull().default(false),
    /** Null until the first try. */
    retryAt: time(),
  },
  (table) => [index('unread_signatures_due').on(table.likely.desc().nullsFirst(), table.retryAt.nullsFirst())],
);

/** The heartbeat of each running service. */
export const services = pgTable('services', {
  id: text().primaryKey(),
  seenAt: time().notNull().defaultNow(),
  report: jsonb().notNull(),
});
