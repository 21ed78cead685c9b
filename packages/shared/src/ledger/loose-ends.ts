import { and, eq, gt, inArray, sql } from 'drizzle-orm';
import { getTableConfig } from 'drizzle-orm/pg-core';
import type { Network } from '../protocol/index.ts';
import { connect } from './connection/connect.ts';
import { toDb } from './database.ts';
import { type ListedDebt, listOwed } from './debts.ts';
import { liveServices } from './heartbeats.ts';
import { jobs, owner } from './schema.ts';

/** What an agent would leave behind if it stopped serving one ledger now. */
export interface LooseEnds {
  network: Network;
  running: boolean;
  /** Paid for and not delivered. */
  unfinished: number;
  /** A customer may still pay these. */
  openInvoices: number;
  owed: ListedDebt[];
}

/** Undefined when the database holds no ledger, or not that of `publicKey`. Unlike `openLedger`, it writes nothing. */
export async function readLooseEnds(url: string, publicKey?: string): Promise<LooseEnds | undefined> {
  const client = await connect(url, { onlyReads: true });
  try {
    const db = toDb(client);
    const { schema = 'public', name } = getTableConfig(owner);
    const table = await db.execute(sql`select 1 where to_regclass(${`${schema}.${name}`}) is not null`);
    const [held] = table.rows.length > 0 ? await db.select().from(owner) : [];
    if (!held || (publicKey && held.publicKey !== publicKey)) return undefined;
    return {
      network: held.network,
      running: (await liveServices(db)).length > 0,
      unfinished: await db.$count(jobs, inArray(jobs.status, ['paid', 'executed'])),
      openInvoices: await db.$count(jobs, and(eq(jobs.status, 'quoted'), gt(jobs.expiresAt, sql`now()`))),
      owed: await listOwed(db),
    };
  } finally {
    await client.end();
  }
}
