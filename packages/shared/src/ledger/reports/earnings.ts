import { and, eq, gte, isNull, lt, lte, ne, or, type SQL, type SQLWrapper, sql } from 'drizzle-orm';
import type { Asset } from '../../protocol/index.ts';
import type { Db } from '../database.ts';
import { dailyTotals, debts } from '../schema/index.ts';

export interface Period {
  since?: Date | undefined;
  /** The period ends just before this. */
  until?: Date | undefined;
}

export type Grouping = 'day' | 'skill' | 'asset';

export interface Earnings {
  /** `2026-03-01`, in UTC; null unless grouped by day. */
  day: string | null;
  /** Null unless grouped by skill. */
  skill: string | null;
  asset: Asset;
  delivered: number;
  failed: number;
  /** The prices of the delivered jobs less the protocol fee, in subunits. Overpayments are debts, and not counted. */
  earned: bigint;
  likes: number;
  dislikes: number;
  /** Model tokens, also those that failed jobs used. */
  tokensIn: number;
  tokensOut: number;
}

export const sum = (column: SQLWrapper, condition: SQL | undefined = sql`true`): SQL =>
  sql`coalesce(sum(${column}) filter (where ${condition}), 0)`;

const utcDay = (time: number): string => new Date(time).toISOString().slice(0, 10);

/**
 * Sums over the jobs that ended in the period, oldest day first. The period is widened to whole UTC days, and each
 * asset always has its own rows. It reads only `daily_totals`, so it is cheap enough to poll.
 */
export function earnings(
  db: Db,
  { by, since, until }: Period & { by: Grouping | readonly Grouping[] },
): Promise<Earnings[]> {
  const totals = dailyTotals;
  const wanted = [by].flat();
  const keys = [...(['day', 'skill'] as const).filter((key) => wanted.includes(key)), 'asset' as const];
  const columns = keys.map((key) => totals[key]);
  const delivered = sql`${totals.status} = 'delivered'`;
  return db
    .select({
      day: sql<string | null>`${keys.includes('day') ? sql`to_char(${totals.day}, 'YYYY-MM-DD')` : sql`null`}`,
      skill: sql<string | null>`${keys.includes('skill') ? totals.skill : sql`null`}`,
      asset: totals.asset,
      delivered: sum(totals.jobs, delivered).mapWith(Number),
      failed: sum(totals.jobs, sql`${totals.status} = 'failed'`).mapWith(Number),
      earned: sum(totals.net, delivered).mapWith(BigInt),
      likes: sum(totals.likes).mapWith(Number),
      dislikes: sum(totals.dislikes).mapWith(Number),
      tokensIn: sum(totals.tokensIn).mapWith(Number),
      tokensOut: sum(totals.tokensOut).mapWith(Number),
    })
    .from(totals)
    .where(
      and(
        ne(totals.status, 'expired'),
        since && gte(totals.day, utcDay(since.getTime())),
        until && lte(totals.day, utcDay(until.getTime() - 1)),
      ),
    )
    .groupBy(...columns)
    .having(sql`sum(${totals.jobs}) > 0`)
    .orderBy(...columns);
}

export interface DebtTotal {
  asset: Asset;
  /** What is owed now, whatever the period. */
  owed: bigint;
  /** This and the next two count the debts that ended within the period. */
  refunded: bigint;
  paidElsewhere: bigint;
  writtenOff: bigint;
}

export function debtTotals(db: Db, { since, until }: Period): Promise<DebtTotal[]> {
  const owed = isNull(debts.refundedAt);
  const refunded = and(gte(debts.refundedAt, since ?? new Date(0)), until && lt(debts.refundedAt, until));
  return db
    .select({
      asset: debts.asset,
      owed: sum(debts.amount, owed).mapWith(BigInt),
      refunded: sum(debts.amount, and(refunded, isNull(debts.settlement))).mapWith(BigInt),
      paidElsewhere: sum(debts.amount, and(refunded, eq(debts.settlement, 'paid-elsewhere'))).mapWith(BigInt),
      writtenOff: sum(debts.amount, and(refunded, eq(debts.settlement, 'written-off'))).mapWith(BigInt),
    })
    .from(debts)
    .where(or(owed, refunded))
    .groupBy(debts.asset)
    .orderBy(debts.asset);
}
