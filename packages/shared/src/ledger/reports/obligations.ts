import { and, eq, gt, inArray, sql } from 'drizzle-orm';
import type { Network } from '../../protocol/index.ts';
import { liveServices } from '../heartbeats.ts';
import { type ListedDebt, listOwed } from '../money/debts.ts';
import { peekLedger } from '../peek.ts';
import { jobs } from '../schema/index.ts';

/** What an agent would leave behind if it stopped serving one ledger now. */
export interface Obligations {
  network: Network;
  running: boolean;
  /** Paid for and not delivered. */
  unfinished: number;
  /** A customer may still pay these. */
  openInvoices: number;
  owed: ListedDebt[];
}

export function readObligations(url: string, publicKey?: string): Promise<Obligations | undefined> {
  return peekLedger(url, publicKey, async (db, network) => ({
    network,
    running: (await liveServices(db)).length > 0,
    unfinished: await db.$count(jobs, inArray(jobs.status, ['paid', 'executed'])),
    openInvoices: await db.$count(jobs, and(eq(jobs.status, 'quoted'), gt(jobs.expiresAt, sql`now()`))),
    owed: await listOwed(db),
  }));
}
