import { sql } from 'drizzle-orm';
import { bigint, boolean, check, jsonb, pgTable, text } from 'drizzle-orm/pg-core';
import { time } from './columns.ts';

/** The operator's standing choices: what is paused, who is blocked, and which services are meant to run. */
export const controls = pgTable('controls', {
  /** `pause <skill, or empty for all>`, `block[-wallet|-visitor] <key>` or `expect <role> <the other roles of its process>`. */
  id: text().primaryKey(),
  at: time().notNull().defaultNow(),
});

/** What the operator has done. */
export const actions = pgTable('actions', {
  id: bigint({ mode: 'number' }).primaryKey().generatedAlwaysAsIdentity(),
  at: time().notNull().defaultNow(),
  action: text().notNull(),
  detail: text().notNull(),
});

/** One row for each time that this ledger was restored from a backup. */
export const restores = pgTable('restores', {
  at: time().primaryKey().defaultNow(),
});

/** Which alerts have been sent, and when a copy may next check for new ones. */
export const alerting = pgTable(
  'alerting',
  {
    single: boolean().primaryKey().default(true),
    state: jsonb().notNull(),
    dueAt: time().notNull().defaultNow(),
  },
  (table) => [check('alerting_single', sql`${table.single}`)],
);

/** The model that each skill last ran on, by which its tokens are priced. */
export const skillModels = pgTable('skill_models', { skill: text().primaryKey(), model: text().notNull() });
