import { getTableName, is } from 'drizzle-orm';
import { PgTable } from 'drizzle-orm/pg-core';
import * as schema from '../schema/index.ts';

/** Every table of the ledger. Those that others refer to come first. */
export const ALL_TABLES: string[] = [
  ...new Set(
    [schema.jobs, schema.jobFiles, ...Object.values(schema)].flatMap((each) =>
      is(each, PgTable) ? getTableName(each) : [],
    ),
  ),
];

/** Triggers rebuild the totals during a restore. The other two describe running processes, which a restore outlives. */
const LEFT_OUT: string[] = [schema.dailyTotals, schema.services, schema.alerting].map((table) => getTableName(table));

export const BACKED_UP_TABLES: string[] = ALL_TABLES.filter((name) => !LEFT_OUT.includes(name));

/** The line before a table's rows. It is a JSON array, which tells it from a row, which is an object. */
export type Heading = [table: string, ...columns: string[]];
