import { type SQL, sql } from 'drizzle-orm';
import { bigint, boolean, check, customType, index, integer, pgTable, text, uniqueIndex } from 'drizzle-orm/pg-core';
import { ASSETS, type Form, type JobInput, type NostrEvent } from '../../protocol/index.ts';
import { escaped, subunits, time } from './columns.ts';

export const STATUSES = ['quoted', 'expired', 'paid', 'executed', 'delivered', 'failed'] as const;
export type Status = (typeof STATUSES)[number];

/** How a job came, and so how its result goes. */
const DOORS = ['nostr', 'x402'] as const;
export type Door = (typeof DOORS)[number];

const ZERO: SQL = sql`0`;

/** An input up to this size counts as part of its row. The index `jobs_unpaid_inputs` is built on it. */
export const SMALL_INPUT_BYTES = 2048;
export const storedBytes: SQL = sql`octet_length(input) + coalesce(octet_length(request), 0)`;
export const holdsUnpaidInput: SQL = sql`status in ('quoted', 'expired') and ${storedBytes} > ${sql.raw(String(SMALL_INPUT_BYTES))}`;

/** The job is open in a conversation. */
export const isConversing: SQL = sql`session is not null and status in ('quoted', 'paid')`;

/** It came by x402, and its payment has not. */
export const isUnsettled: SQL = sql`door = 'x402' and status in ('quoted', 'expired')`;

export interface StoredResult {
  text: string;
  /** Its bytes are in `result_files`. */
  file?: { name: string; mime: string };
  /** In place of `file`, for several. Their bytes lie one after another. */
  files?: { name: string; mime: string; size: number }[];
  /** The skill declined the job. The text goes out as error feedback, and the job is charged. */
  refused?: true;
  /** Another provider wrote the text as it is to be sent, envelope and all. */
  verbatim?: true;
}

export const jobs = pgTable(
  'jobs',
  {
    /** The request's event id, or for x402 the SHA-256 of the payment's message. */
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
    /** What its payment names: an account, or for x402 the transaction's own signature. */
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
    result: escaped<StoredResult>(),
    /** Set before the result is first sent. It gives way only to an attachment, once every relay has refused it. */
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
    /** The id of the customer's conversation that it continues. */
    session: text(),
    door: text({ enum: DOORS }).notNull().default('nostr'),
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
    index('jobs_conversing').on(table.customer, table.session).where(isConversing),
    index('jobs_unsettled').on(table.createdAt).where(isUnsettled),
    index('jobs_untraced').on(table.id).where(sql`untraced`),
    index('jobs_notice').on(table.noticeAt).where(sql`notice is not null`),
    check('jobs_status', sql`status in ('quoted', 'expired', 'paid', 'executed', 'delivered', 'failed')`),
  ],
);

export type Job = typeof jobs.$inferSelect;
export type NewJob = typeof jobs.$inferInsert;

export const jobId = () =>
  text()
    .notNull()
    .references(() => jobs.id);

/** Scripts' output files. Apart from `jobs`, so that reading a job never reads a file. */
export const resultFiles = pgTable('result_files', {
  jobId: jobId().primaryKey(),
  bytes: customType<{ data: Buffer }>({ dataType: () => 'bytea' })().notNull(),
});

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
