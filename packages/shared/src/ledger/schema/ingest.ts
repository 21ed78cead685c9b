import { bigint, pgTable, primaryKey, text } from 'drizzle-orm/pg-core';
import { time } from './columns.ts';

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
