import { and, eq, isNull, not, type SQLWrapper, sql } from 'drizzle-orm';
import { ASSETS, type Asset, NATIVE } from '../../protocol/index.ts';
import type { Db } from '../database.ts';
import { isUnexplained } from '../money/movements.ts';
import { debts, jobs, movements, purchases } from '../schema/index.ts';
import { earnings, sum } from './earnings.ts';

/** Where the money in the wallet comes from, as far as the ledger knows. The figures add up to `explained`. */
export interface Reconciliation {
  asset: Asset;
  earned: bigint;
  /** The part of `earned` that x402 buyers paid. */
  byX402: bigint;
  /** Paid for jobs that are not finished. */
  inWork: bigint;
  owed: bigint;
  /** This and `writtenOff` are debts that ended with no transfer, so their money is still in the wallet. */
  paidElsewhere: bigint;
  writtenOff: bigint;
  /** Earnings that the operator chose to give back. `earned` still includes them. */
  goodwill: bigint;
  /** Network fees, and the rent of accounts that refunds opened. */
  costs: bigint;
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
        .where(sql`${jobs.status} in ('paid', 'executed')`)
        .groupBy(jobs.asset);
      const sold = await db
        .select({ asset: jobs.asset, amount: total(jobs.amount, eq(jobs.status, 'delivered')) })
        .from(purchases)
        .innerJoin(jobs, eq(jobs.id, purchases.jobId))
        .groupBy(jobs.asset);
      const owing = await db
        .select({
          asset: debts.asset,
          owed: total(debts.amount, isNull(debts.refundedAt)),
          paidElsewhere: total(debts.amount, eq(debts.settlement, 'paid-elsewhere')),
          writtenOff: total(debts.amount, eq(debts.settlement, 'written-off')),
          // A failed job earned nothing, so what was given back of it comes off no earnings.
          goodwill: total(debts.amount, sql`${debts.reason} = 'goodwill' and ${jobs.status} <> 'failed'`),
        })
        .from(debts)
        .innerJoin(jobs, eq(jobs.id, debts.jobId))
        .groupBy(debts.asset);
      const { asset, amount } = movements;
      // The native coin that leaves with a token's refund is the rent of the payer's new account.
      const isRent = sql`(${asset} = ${NATIVE} and ${movements.refundOf} is not null and ${movements.signature} in
        (select signature from ${movements} where asset <> ${NATIVE} and amount < 0))`;
      const spent = await db
        .select({ asset, fees: total(movements.fee), rent: total(sql`-${amount}`, isRent) })
        .from(movements)
        .groupBy(asset);
      const unexplained = await db
        .select({ asset, in: total(amount, sql`${amount} > 0`), out: total(sql`-${amount}`, sql`${amount} < 0`) })
        .from(movements)
        .where(and(isUnexplained(db), not(isRent)))
        .groupBy(asset);
      return ASSETS.map((asset) => {
        const of = <Row extends { asset: Asset }>(rows: Row[]): Row | undefined =>
          rows.find((row) => row.asset === asset);
        const { owed = 0n, paidElsewhere = 0n, writtenOff = 0n, goodwill = 0n } = of(owing) ?? {};
        const { fees = 0n, rent = 0n } = of(spent) ?? {};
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
          costs: fees + rent,
          unexplainedOut: of(unexplained)?.out ?? 0n,
        };
        const added = (figures: Record<string, bigint>): bigint =>
          Object.values(figures).reduce((all, each) => all + each, 0n);
        return { asset, byX402: of(sold)?.amount ?? 0n, ...plus, ...minus, explained: added(plus) - added(minus) };
      });
    },
    { isolationLevel: 'repeatable read', accessMode: 'read only' },
  );
}
