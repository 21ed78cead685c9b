import { sql } from 'drizzle-orm';
import { bigint, boolean, index, pgTable, primaryKey, text } from 'drizzle-orm/pg-core';
import type { EventTemplate, Form, NostrEvent } from '../../protocol/index.ts';
import { escaped, time } from './columns.ts';
import { jobId } from './jobs.ts';

/** What a job that came over Nostr has besides its row. Whoever writes to both tables locks the job's row first. */
export const nostrJobs = pgTable(
  'nostr_jobs',
  {
    jobId: jobId().primaryKey(),
    /** How the request was encrypted, and so how its result must be. */
    form: text().$type<Form>().notNull(),
    /** The request named no provider, so others may be serving it. */
    broadcast: boolean().notNull().default(false),
    /** The relays known to have carried the request. */
    carriers: text().array().notNull(),
    /** Other relays where the customer wants the answers too. A refusal by one of them fails no delivery. */
    replyRelays: text().array().notNull().default([]),
    /** A plain request, for its result to repeat. It holds the input, and is erased with it. */
    request: escaped<NostrEvent>(),
    /** Kept while the invoice is open, so that it is never signed twice. */
    invoiceEvent: escaped<NostrEvent>(),
    /** A delegated job's result while it waits for the pull. Nothing is signed until that has landed. */
    resultDraft: escaped<EventTemplate>(),
    /** Stored before it is first sent. If every relay refuses it as too large, one with the text as a file replaces it. */
    resultEvent: escaped<NostrEvent>(),
    /** The text of feedback that a relay has yet to accept, and when to try next. */
    notice: text(),
    noticeAt: time(),
  },
  (table) => [index('nostr_jobs_notice').on(table.noticeAt).where(sql`notice is not null`)],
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

/** Skills' pictures that are on a Blossom server already. */
export const images = pgTable(
  'images',
  { server: text().notNull(), sha256: text().notNull(), url: text().notNull() },
  (table) => [primaryKey({ columns: [table.server, table.sha256] })],
);
