import { and, count, eq, gte, isNotNull, lt, or, type SQL, sql } from 'drizzle-orm';
import { z } from 'zod';
import { ASSETS, type Asset, perAsset } from '../../protocol/index.ts';
import type { Db } from '../database.ts';
import { dailyTotals, debts, jobs, movements, payments, purchases, withdrawals } from '../schema/index.ts';
import { type Period, sum } from './earnings.ts';

/** The wallet's balances as a node showed them. They include the transactions of `slot`, and none of a later one. */
export interface BalancesAtSlot {
  balances: Record<Asset, bigint>;
  slot: number;
}

const subunits = z.coerce.bigint();

const walletChange = z.object({
  /** As Postgres prints it, since a `Date` would lose the microseconds that paging needs. */
  exactTime: z.string(),
  at: z.coerce.number().transform((ms) => new Date(ms)),
  signature: z.string(),
  asset: z.enum(ASSETS),
  kind: z.enum(['payment', 'refund', 'withdrawal', 'other']),
  /** Signed. `fee` and `rent` are what the wallet paid besides. */
  amount: subunits,
  fee: subunits,
  rent: subunits,
  counterparty: z.string().nullable(),
  job: z.string().nullable(),
  skill: z.string().nullable(),
  /** This and `protocolFee` are null unless the job is priced in `asset`. */
  price: subunits.nullable(),
  protocolFee: subunits.nullable(),
});

/** What one transaction did to the wallet's balance of one asset. */
export type WalletChange = z.infer<typeof walletChange>;

const hasMovement = (signature: SQL): SQL => sql`exists (select from ${movements} m where m.signature = ${signature})`;

/**
 * A movement is the whole truth about its transaction. A plain payment has none, and nor has a refund that the first
 * release paid, or that the scan has yet to read.
 */
const SOURCES = [
  sql`select at, signature, asset, slot, amount, fee, rent, counterparty from ${movements}
    where not exists (select from ${payments} p where p.signature = ${movements.signature} and outcome = 'reversed')`,
  sql`select landed_at, signature, asset, slot, received, 0, 0, payer from ${payments}
    where outcome <> 'reversed' and not ${hasMovement(sql`${payments.signature}`)}`,
  sql`select refunded_at, refund_signature, asset, null::bigint, -amount, 0, 0, payer from ${debts}
    where refunded_at is not null and refund_signature is not null and not ${hasMovement(sql`${debts.refundSignature}`)}`,
];

/** `rest` is applied to each source by itself, where Postgres can use that table's index on the time. */
function changes(rest: SQL): SQL {
  const each = SOURCES.map(
    (source) =>
      sql`(select * from (${source}) source (at, signature, asset, slot, amount, fee, rent, counterparty) ${rest})`,
  );
  return sql`(${sql.join(each, sql` union all `)})`;
}

async function totalChange(db: Db, condition: SQL): Promise<Record<Asset, bigint>> {
  const { rows } = await db.execute<{ asset: string; total: string }>(
    sql`select asset, sum(amount - fee - rent) as total from ${changes(sql`where ${condition}`)} change group by asset`,
  );
  return perAsset((asset) => BigInt(rows.find((row) => row.asset === asset)?.total ?? 0));
}

/** The balances, with the transactions that the ledger has booked since they were read. */
export async function currentBalances(db: Db, { balances, slot }: BalancesAtSlot): Promise<Record<Asset, bigint>> {
  // The time bounds the query, and leaves out the higher slots of a test network that has since been reset.
  const later = await totalChange(db, sql`slot > ${slot} and at > now() - interval '1 hour'`);
  return perAsset((asset) => balances[asset] + later[asset]);
}

/** The balances just before `since`. The ledger must have booked every transaction up to the slot. */
export function openingBalances(ledgerDb: Db, seen: BalancesAtSlot, since?: Date): Promise<Record<Asset, bigint>> {
  return ledgerDb.transaction(
    async (db) => {
      const current = await currentBalances(db, seen);
      const change = await totalChange(db, sql`at >= ${since ?? new Date(0)}`);
      return perAsset((asset) => current[asset] - change[asset]);
    },
    { isolationLevel: 'repeatable read', accessMode: 'read only' },
  );
}

async function pageOfChanges(db: Db, condition: SQL | undefined, limit: number): Promise<WalletChange[]> {
  const first = sql`order by at, signature, asset limit ${limit}`;
  const { rows } = await db.execute(sql`
    select page.at::text as "exactTime", floor(extract(epoch from page.at) * 1000) as at,
      page.signature, page.asset, page.amount, page.fee, page.rent,
      case when payment.signature is not null and page.amount > 0 then 'payment'
        when debt.asset = page.asset then 'refund'
        when withdrawal.signature is not null then 'withdrawal'
        else 'other' end as kind,
      coalesce(payment.payer, debt.payer, page.counterparty) as counterparty,
      job.id as job, job.skill,
      case when job.asset = page.asset then job.amount end as price,
      case when job.asset = page.asset then job.fee_amount end as "protocolFee"
    from (select * from ${changes(sql`where ${condition} ${first}`)} change ${first}) page
    left join ${payments} payment on payment.signature = page.signature
    left join ${debts} debt on debt.refund_signature = page.signature
    left join ${withdrawals} withdrawal on withdrawal.signature = page.signature
    left join ${jobs} job on job.id = coalesce(payment.job_id, debt.job_id)
    order by page.at, page.signature, page.asset`);
  return rows.map((row) => walletChange.parse(row));
}

/** Oldest first, a page at a time. It holds no connection between pages, so a slow reader delays nobody else. */
export async function* walletChanges(
  db: Db,
  { since, until }: Period,
  pageSize = 2000,
): AsyncGenerator<WalletChange[]> {
  let rest = sql`at >= ${since ?? new Date(0)}`;
  for (;;) {
    const page = await pageOfChanges(db, and(rest, until && sql`at < ${until}`), pageSize);
    const last = page.at(-1);
    if (!last) return;
    yield page;
    const time = sql`${last.exactTime}::timestamptz`;
    rest = sql`at >= ${time} and (at, signature, asset) > (${time}, ${last.signature}, ${last.asset})`;
  }
}

export interface FeePayerCosts {
  transactions: number;
  lamports: bigint;
}

/** The network fees of the x402 payments that landed, also of those that failed. They leave another wallet than ours. */
export async function feePayerCosts(db: Db, { since, until }: Period): Promise<FeePayerCosts> {
  const [row] = await db
    .select({ transactions: count(), lamports: sum(purchases.fee).mapWith(BigInt) })
    .from(purchases)
    .innerJoin(jobs, eq(jobs.id, purchases.jobId))
    .where(
      and(
        or(isNotNull(jobs.signature), eq(purchases.landed, true)),
        since && gte(jobs.createdAt, since),
        until && lt(jobs.createdAt, until),
      ),
    );
  return row ?? { transactions: 0, lamports: 0n };
}

/** The name of every skill that has had a job. */
export async function soldSkills(db: Db): Promise<string[]> {
  const rows = await db
    .select({ skill: dailyTotals.skill })
    .from(dailyTotals)
    .union(db.select({ skill: jobs.skill }).from(jobs).where(sql`${jobs.status} in ('paid', 'executed')`));
  return rows.map(({ skill }) => skill);
}
