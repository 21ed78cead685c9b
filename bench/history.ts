import { compactTotals } from '@elisym-fleet/shared/ledger';
import pg from 'pg';
import { seedJobs } from '../tests/support/seed.ts';
import type { Defer } from './defer.ts';
import { ledgerOf, type Stage, type Store } from './stage.ts';

const TABLES = `('jobs'::regclass, 'payments'::regclass, 'debts'::regclass)`;

/** In the order of their making: keys and indexes, then the foreign keys that need them. */
const KEYS_AND_INDEXES = `
  select contype = 'f' as late, format('alter table %s drop constraint %I', conrelid::regclass, conname) as drop,
    format('alter table %s add constraint %I %s', conrelid::regclass, conname, pg_get_constraintdef(oid)) as make
  from pg_constraint where contype in ('p', 'u') and conrelid in ${TABLES} or contype = 'f' and confrelid in ${TABLES}
  union all
  select false, format('drop index %s', indexrelid::regclass), pg_get_indexdef(indexrelid)
  from pg_index where indrelid in ${TABLES} and indexrelid not in (select conindid from pg_constraint)
  order by late`;

/** Adds a month of finished jobs. Building an index once is far quicker than keeping it up row by row. */
export async function seedHistory(stage: Stage, store: Store, jobs: number, defer: Defer): Promise<void> {
  const ledger = await ledgerOf(stage, store);
  defer(() => ledger.close());
  const client = new pg.Client(store.databaseUrl).on('error', () => {});
  await client.connect();
  defer(() => client.end());
  await client.query(`set work_mem = '256MB'; set maintenance_work_mem = '512MB'; set synchronous_commit = off`);
  const { rows } = await client.query<{ drop: string; make: string }>(KEYS_AND_INDEXES);
  for (const { drop } of rows.toReversed()) await client.query(drop);
  await seedJobs(client, jobs);
  for (const { make } of rows) await client.query(make);
  await compactTotals(ledger.db);
  // What an old ledger has long had, and what would otherwise run during a measurement.
  await client.query('vacuum');
  await client.query('checkpoint');
}
