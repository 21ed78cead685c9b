import { bigint, boolean, index, pgTable, primaryKey, text } from 'drizzle-orm/pg-core';
import { time } from './columns.ts';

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
