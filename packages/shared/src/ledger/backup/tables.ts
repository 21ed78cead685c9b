import { getTableName, is } from 'drizzle-orm';
import { PgTable } from 'drizzle-orm/pg-core';
import * as schema from '../schema/index.ts';

/** Triggers make the totals anew, and the others are about processes that will be gone. */
const LEFT_OUT: string[] = [schema.dailyTotals, schema.services, schema.alerting].map((table) => getTableName(table));

/** What a backup holds. Other tables refer to `jobs`, so that comes first. */
export const TABLES: string[] = [
  ...new Set([schema.jobs, ...Object.values(schema)].flatMap((each) => (is(each, PgTable) ? getTableName(each) : []))),
].filter((name) => !LEFT_OUT.includes(name));

/** Starts the rows of a table. A row is a JSON object, and this an array. */
export type Heading = [table: string, ...columns: string[]];
