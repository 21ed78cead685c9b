import { type SQL, sql } from 'drizzle-orm';
import { bigint, boolean, check, index, integer, pgTable, text, uniqueIndex } from 'drizzle-orm/pg-core';
import type { Delivery, Door } from '../../orders/doors.ts';
import type { Method } from '../../orders/methods.ts';
import { ASSETS, type JobInput, type Progress } from '../../protocol/index.ts';
import { escaped, subunits, time } from './columns.ts';

export const STATUSES = ['quoted', 'expired', 'paid', 'executed', 'delivered', 'failed'] as const;
export type Status = (typeof STATUSES)[number];

const ZERO: SQL = sql`0`;

/** An input up to this size counts as part of its row. The index `jobs_unpaid_inputs` is built on it. */
export const SMALL_INPUT_BYTES = 2048;
export const storedBytes: SQL = sql`octet_length(input) + extra_bytes`;
export const holdsUnpaidInput: SQL = sql`status in ('quoted', 'expired') and ${storedBytes} > ${sql.raw(String(SMALL_INPUT_BYTES))}`;

/** The job belongs to a conversation, and has yet to run. */
export const isConversing: SQL = sql`session is not null and status in ('quoted', 'paid')`;

/** An x402 payment that we have taken, and that the chain has not confirmed. */
export const isUnsettled: SQL = sql`method = 'x402' and status in ('quoted', 'expired')`;

/** A delegated job that has not ended, and whose pull has not landed. */
export const isOpenDelegated: SQL = sql`method = 'delegated' and received = 0 and status in ('quoted', 'paid', 'executed')`;

export interface StoredResult {
  text: string;
  /** Their bytes are in `job_files`, in this order. */
  files?: { name: string; mime: string }[];
  /** How releases stored a single file. `filesOf` reads both. */
  file?: { name: string; mime: string };
  /** The skill declined the job. The text goes out as error feedback, and the job is charged. */
  refused?: true;
  /** Another provider wrote the text as it is to be sent, envelope and all. */
  verbatim?: true;
}

export const jobs = pgTable(
  'jobs',
  {
    /** The request's event id, for x402 the SHA-256 of the payment's message, and otherwise random. */
    id: text().primaryKey(),
    status: text({ enum: STATUSES }).notNull(),
    customer: text().notNull(),
    skill: text().notNull(),
    /** When the customer says that it asked, in Unix seconds. */
    requestedAt: bigint({ mode: 'number' }).notNull(),
    input: escaped<JobInput>(),
    /** What the job's door stores of the input in a table of its own, with its uploaded file, in bytes. */
    extraBytes: integer().notNull().default(0),

    asset: text({ enum: ASSETS }).notNull(),
    /** The price, fee included. Once a metered job has run, what it is charged. */
    amount: subunits().notNull(),
    feeAmount: subunits().notNull().default(ZERO),
    feeAddress: text(),
    recipient: text(),
    /** What the watcher knows the job's payment by: an account that it must name, or its signature if we have signed it. */
    reference: text(),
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
    /** Whether a result was ever signed, and so may have been sent. It stays true when the result is erased. */
    resultSigned: boolean().notNull().default(false),
    /** The operator's account of the last failure. Customers never see it. */
    failure: text(),
    tokensIn: integer().notNull().default(0),
    tokensOut: integer().notNull().default(0),
    liked: boolean(),

    createdAt: time().notNull().defaultNow(),
    paidAt: time(),
    executedAt: time(),
    finishedAt: time(),
    /** The id of the customer's conversation that it continues. */
    session: text(),
    /** For the operator to see. Queries test the three columns that follow from it, and never the door itself. */
    door: text().$type<Door>().notNull(),
    method: text().$type<Method>().notNull(),
    delivery: text().$type<Delivery>().notNull(),
    /** The request was published in the clear, and so is its result. */
    isPublic: boolean().notNull(),
    /** A run has begun and not ended. A quick one ends before it is marked, which saves it a write. */
    running: boolean().notNull().default(false),
    /** The last that the script of that run has reported. */
    progress: escaped<Progress>(),
  },
  (table) => [
    uniqueIndex('jobs_reference').on(table.reference),
    index('jobs_created').on(table.createdAt),
    index('jobs_customer').on(table.customer, table.createdAt),
    index('jobs_quoted').on(table.expiresAt).where(sql`status = 'quoted'`),
    index('jobs_open').on(table.customer).where(sql`status = 'quoted'`),
    index('jobs_unpaid_inputs').on(table.customer).where(holdsUnpaidInput),
    index('jobs_free').on(table.createdAt).where(sql`method = 'free'`),
    index('jobs_unscrubbed').on(table.finishedAt).where(sql`finished_at is not null and input is not null`),
    index('jobs_failed').on(table.createdAt).where(sql`status = 'failed'`),
    index('jobs_expired').on(table.createdAt).where(sql`status = 'expired'`),
    index('jobs_skill').on(table.skill).where(sql`status in ('expired', 'delivered', 'failed')`),
    index('jobs_unfinished').on(table.id).where(sql`status in ('paid', 'executed')`),
    index('jobs_conversing').on(table.session).where(isConversing),
    index('jobs_unsettled').on(table.createdAt).where(isUnsettled),
    index('jobs_delegated').on(table.createdAt).where(isOpenDelegated),
    index('jobs_untraced').on(table.id).where(sql`untraced`),
    check('jobs_status', sql`status in ('quoted', 'expired', 'paid', 'executed', 'delivered', 'failed')`),
  ],
);

/** What the end of a run sets, however it ended. */
export const NOT_RUNNING = { running: false, progress: sql`null` };

export type Job = typeof jobs.$inferSelect;
export type NewJob = typeof jobs.$inferInsert;

export const jobId = () =>
  text()
    .notNull()
    .references(() => jobs.id);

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
