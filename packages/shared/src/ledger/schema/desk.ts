import { sql } from 'drizzle-orm';
import { bigint, boolean, check, jsonb, pgTable, text } from 'drizzle-orm/pg-core';
import { time } from './columns.ts';

/** What the operator has switched off. A pause's subject is a skill's name, or empty for all; a block's is a key. */
export const controls = pgTable('controls', {
  /** `pause <subject>` or `block <subject>`. */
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

/** Each time that this ledger was made from a backup. What happened between the two, it knows only from the chain. */
export const restores = pgTable('restores', {
  at: time().primaryKey().defaultNow(),
  caughtUpAt: time(),
});

/** What the operator has been told, and when a copy may next look for more. */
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
