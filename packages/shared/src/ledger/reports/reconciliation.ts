import { eq, isNull, type SQLWrapper, sql } from 'drizzle-orm';
import { ASSETS, type Asset } from '../../protocol/index.ts';
import type { Db } from '../database.ts';
import { isUnexplained } from '../money/movements.ts';
import { debts, hasFailureDebt, jobAddresses, jobs, movements, withdrawals } from '../schema/index.ts';
import { earnings, sum } from './earnings.ts';
import { goodwillCost } from './net-earnings.ts';

/** Where the money in the wallet comes from, as far as the ledger knows. The figures add up to `explained`. */
export interface Reconciliation {
  asset: Asset;
  earned: bigint;
  /** The part of `earned` that x402 buyers paid. */
  byX402: bigint;
  /** The part that was paid by invoice for orders over HTTP. */
  byShop: bigint;
  /** Paid for jobs that are not finished, unless it is booked as a debt. */
  inWork: bigint;
  owed: bigint;
  /** This and `writtenOff` are debts that ended with no transfer, so their money is still in the wallet. */
  paidElsewhere: bigint;
  writtenOff: bigint;
  /** What the operator chose to give back. It is not taken off `earned`. */
  goodwill: bigint;
  /** Network fees, and the rent of the token accounts that we opened. */
  costs: bigint;
  withdrawn: bigint;
  unexplainedIn: bigint;
  unexplainedOut: bigint;
  explained: bigint;
}

/** One for each asset, all from one snapshot of the ledger. */
export function reconcile(ledgerDb: Db): Promise<Reconciliation[]> {
  return ledgerDb.transaction(
    async (db) => {
      const total = (column: SQLWrapper, condition?: ReturnType<typeof sql>) => sum(column, condition).mapWith(BigInt);
      const earned = await earnings(db, { by: 'asset' });
      const open = await db
        .select({ asset: jobs.asset, amount: total(sql`${jobs.amount} - ${jobs.feeAmount}`) })
        .from(jobs)
        .where(sql`${jobs.status} in ('paid', 'executed') and ${jobs.received} > 0 and not ${hasFailureDebt}`)
        .groupBy(jobs.asset);
      const share = sql`${jobs.amount} - ${jobs.feeAmount}`;
      // Only an order that came over HTTP has an address, so the join spares a reading of every job.
      const sold = await db
        .select({
          asset: jobs.asset,
          byX402: total(share, eq(jobs.method, 'x402')),
          byShop: total(share, eq(jobs.method, 'invoice')),
        })
        .from(jobAddresses)
        .innerJoin(jobs, eq(jobs.id, jobAddresses.jobId))
        .where(eq(jobs.status, 'delivered'))
        .groupBy(jobs.asset);
      const owing = await db
        .select({
          asset: debts.asset,
          owed: total(debts.amount, isNull(debts.refundedAt)),
          paidElsewhere: total(debts.amount, eq(debts.settlement, 'paid-elsewhere')),
          writtenOff: total(debts.amount, eq(debts.settlement, 'written-off')),
          goodwill: total(goodwillCost),
        })
        .from(debts)
        .innerJoin(jobs, eq(jobs.id, debts.jobId))
        .groupBy(debts.asset);
      const { asset, amount } = movements;
      const spent = await db
        .select({
          asset,
          costs: total(sql`${movements.fee} + ${movements.rent}`),
          withdrawn: total(sql`-${amount}`, sql`${withdrawals.signature} is not null`),
        })
        .from(movements)
        .leftJoin(withdrawals, eq(withdrawals.signature, movements.signature))
        .groupBy(asset);
      const unexplained = await db
        .select({ asset, in: total(amount, sql`${amount} > 0`), out: total(sql`-${amount}`, sql`${amount} < 0`) })
        .from(movements)
        .where(isUnexplained(db))
        .groupBy(asset);
      return ASSETS.map((asset) => {
        const of = <Row extends { asset: Asset }>(rows: Row[]): Row | undefined =>
          rows.find((row) => row.asset === asset);
        const { owed = 0n, paidElsewhere = 0n, writtenOff = 0n, goodwill = 0n } = of(owing) ?? {};
        const { costs = 0n, withdrawn = 0n } = of(spent) ?? {};
        const plus = {
          earned: of(earned)?.earned ?? 0n,
          inWork: of(open)?.amount ?? 0n,
          owed,
          paidElsewhere,
          writtenOff,
          unexplainedIn: of(unexplained)?.in ?? 0n,
        };
        const minus = {
          goodwill,
          costs,
          withdrawn,
          unexplainedOut: of(unexplained)?.out ?? 0n,
        };
        const added = (figures: Record<string, bigint>): bigint =>
          Object.values(figures).reduce((all, each) => all + each, 0n);
        const { byX402 = 0n, byShop = 0n } = of(sold) ?? {};
        return { asset, byX402, byShop, ...plus, ...minus, explained: added(plus) - added(minus) };
      });
    },
    { isolationLevel: 'repeatable read', accessMode: 'read only' },
  );
}
