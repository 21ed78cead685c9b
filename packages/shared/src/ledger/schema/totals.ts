import { bigint, date, index, numeric, pgTable, text } from 'drizzle-orm/pg-core';
import { ASSETS } from '../../protocol/index.ts';
import { STATUSES } from './jobs.ts';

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
