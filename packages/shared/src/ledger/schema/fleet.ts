import { sql } from 'drizzle-orm';
import { boolean, check, jsonb, pgTable, text } from 'drizzle-orm/pg-core';
import { NETWORKS } from '../../protocol/index.ts';
import { time } from './columns.ts';

/** The one agent that this database serves. */
export const owner = pgTable(
  'owner',
  {
    single: boolean().primaryKey().default(true),
    publicKey: text().notNull(),
    network: text({ enum: NETWORKS }).notNull(),
    /** Tells this ledger from another of the same agent. Its replicas and backups have the same id. */
    ledgerId: text().notNull().default(sql`gen_random_uuid()`),
  },
  (table) => [check('owner_single', sql`${table.single}`)],
);

/** The heartbeat of each running service. */
export const services = pgTable('services', {
  id: text().primaryKey(),
  seenAt: time().notNull().defaultNow(),
  report: jsonb().notNull(),
});
