import { and, eq, gt, inArray, isNull, max, not, sql } from 'drizzle-orm';
import type { Money, Network } from '../../protocol/index.ts';
import type { Db } from '../database.ts';
import { lastHeartbeat } from '../heartbeats.ts';
import { type ListedDebt, listOwed } from '../money/debts.ts';
import { countHolds } from '../money/holds.ts';
import { peekLedger } from '../peek.ts';
import { debts, hasFailureDebt, jobs } from '../schema/index.ts';

/** The work and the debts that would be abandoned if the agent stopped using this ledger now. */
export interface Obligations {
  network: Network;
  running: boolean;
  /** Paid for and not delivered. */
  unfinished: number;
  /** Invoices that a customer may still pay. */
  openInvoices: number;
  owed: ListedDebt[];
}

export function readObligations(url: string, publicKeys: string[]): Promise<Obligations | undefined> {
  return peekLedger(url, publicKeys, async (db, network) => ({
    network,
    running: (await lastHeartbeat(db)) !== undefined,
    unfinished: await db.$count(jobs, inArray(jobs.status, ['paid', 'executed'])),
    openInvoices: await db.$count(jobs, and(eq(jobs.status, 'quoted'), gt(jobs.expiresAt, sql`now()`))),
    owed: await listOwed(db),
  }));
}

/** What a key has to outlast before it is replaced. */
export interface KeyCommitments {
  /** By the ledger's clock. */
  now: Date;
  /** When the last unpaid order ends, of any method. */
  invoicesEnd: Date | null;
  /** The same for x402 payments, which the fee payer has signed. */
  purchasesEnd: Date | null;
  /** Delegated jobs for which a pull is signed, or is yet to be. */
  delegatedJobs: number;
}

export async function readKeyCommitments(db: Db): Promise<KeyCommitments> {
  const [row] = await db
    .select({
      now: sql`now()`.mapWith(jobs.createdAt),
      invoicesEnd: max(jobs.expiresAt),
      purchasesEnd: sql`max(${jobs.expiresAt}) filter (where ${jobs.method} = 'x402')`.mapWith(jobs.expiresAt),
    })
    .from(jobs)
    .where(sql`${jobs.status} = 'quoted'`);
  if (!row) throw new Error('the ledger gave no answer');
  return { ...row, delegatedJobs: await countHolds(db) };
}

/** Each sum that we hold and may have to refund: every open debt, and what was paid for every unfinished job. */
export function listRefundable(db: Db): Promise<Money[]> {
  const unfinished = and(sql`${jobs.status} in ('paid', 'executed')`, gt(jobs.received, 0n), not(hasFailureDebt));
  // One statement, so that a job which fails meanwhile is counted exactly once.
  return db
    .select({ asset: debts.asset, amount: debts.amount })
    .from(debts)
    .where(isNull(debts.refundedAt))
    .unionAll(db.select({ asset: jobs.asset, amount: jobs.received }).from(jobs).where(unfinished));
}
