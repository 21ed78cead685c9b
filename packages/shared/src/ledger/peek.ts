import { sql } from 'drizzle-orm';
import { getTableConfig } from 'drizzle-orm/pg-core';
import type { Network } from '../protocol/index.ts';
import { connect } from './connection/connect.ts';
import { type Db, toDb } from './database.ts';
import { owner } from './schema/index.ts';

const QUERY_MS = 10_000;

/** Undefined when the database holds no ledger, or not that of `publicKey`. Unlike `openLedger`, it writes nothing. */
export async function peekLedger<T>(
  url: string,
  publicKey: string | undefined,
  read: (db: Db, network: Network) => Promise<T>,
): Promise<T | undefined> {
  const client = await connect(url, { onlyReads: true, queryMs: QUERY_MS });
  try {
    const db = toDb(client);
    const { schema = 'public', name } = getTableConfig(owner);
    const table = await db.execute(sql`select 1 where to_regclass(${`${schema}.${name}`}) is not null`);
    const [held] = table.rows.length > 0 ? await db.select().from(owner) : [];
    return held && (!publicKey || held.publicKey === publicKey) ? await read(db, held.network) : undefined;
  } finally {
    await client.end();
  }
}
