import { and, eq, gte, isNull, lt, lte, ne, or, type SQL, type SQLWrapper, sql } from 'drizzle-orm';
import type { Asset } from '../../protocol/index.ts';
import type { Db } from '../database.ts';
import { dailyTotals, debts } from '../schema/index.ts';

export interface Period {
  since?: Date | undefined;
  /** The first instant that is left out. */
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
  /** The prices of the delivered jobs less the protocol fee, in subunits. A surplus is a debt, and no part of it. */
  earned: bigint;
  likes: number;
  dislikes: number;
  /** Those of failed jobs too. */
  tokensIn: number;
  tokensOut: number;
}

export const sum = (column: SQLWrapper, condition: SQL | undefined = sql`true`): SQL =>
  sql`coalesce(sum(${column}) filter (where ${condition}), 0)`;

const utcDay = (time: number): string => new Date(time).toISOString().slice(0, 10);

/**
 * What the jobs that ended on the period's UTC days brought, oldest day first. A day that the period touches counts
 * whole. Assets are never added together, whatever the grouping. It reads no job, so it may be polled.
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
  /** Now, whatever the period. */
  owed: bigint;
  /** Within the period. */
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
