import { and, count, type SQL, sql } from 'drizzle-orm';
import { type Db, isWithin, lockMoney, memo, secondsAgo, UNNAMED } from '../database.ts';
import { eraseEvents } from '../nostr/jobs.ts';
import { holdsUnpaidInput, jobs, type Status, storedBytes } from '../schema/index.ts';
import { releaseFiles } from './files.ts';

/* What admission counts. Conditions are written exactly as in the partial indexes, so that the planner can use them. */

const quoted = sql`${jobs.status} = 'quoted'`;
const ofCustomers = sql`${jobs.customer} = any(${sql.placeholder('customers')})`;

/** Jobs or bytes, by customer. */
export type Tally = Map<string, number>;

const perCustomer = (db: Db) => db.select({ customer: jobs.customer, jobs: count() }).from(jobs);
const toTally = (rows: { customer: string; jobs: number }[]): Tally =>
  new Map(rows.map((row) => [row.customer, row.jobs]));

const openStatement = memo((db: Db) =>
  perCustomer(db).where(and(quoted, ofCustomers)).groupBy(jobs.customer).prepare('open_invoices_of'),
);

export async function openInvoicesOf(db: Db, customers: string[]): Promise<Tally> {
  return toTally(await openStatement(db).execute({ customers }));
}

const allOpenStatement = memo((db: Db) => db.select({ jobs: count() }).from(jobs).where(quoted).prepare(UNNAMED));

export async function countOpenInvoices(db: Db): Promise<number> {
  return (await allOpenStatement(db).execute())[0]?.jobs ?? 0;
}

export async function recentFreeJobs(db: Db, windowSecs: number): Promise<Tally> {
  const recent = and(sql`${jobs.method} = 'free'`, isWithin(jobs.createdAt, windowSecs));
  return toTally(await perCustomer(db).where(recent).groupBy(jobs.customer));
}

export async function recentJobsOf(db: Db, customers: string[], skill: string, windowSecs: number): Promise<Tally> {
  const recent = and(ofCustomers, sql`${jobs.skill} = ${skill}`, isWithin(jobs.createdAt, windowSecs));
  return toTally(await perCustomer(db).where(recent).groupBy(jobs.customer).execute({ customers }));
}

const bytes = sql`coalesce(sum(${storedBytes}), 0)`.mapWith(Number);

/** What the inputs of open and of ended invoices take up, the small ones aside. */
export async function unpaidBytes(db: Db): Promise<{ open: number; ended: number }> {
  const rows = await db.select({ status: jobs.status, bytes }).from(jobs).where(holdsUnpaidInput).groupBy(jobs.status);
  const bytesOf = (status: Status): number => rows.find((row) => row.status === status)?.bytes ?? 0;
  return { open: bytesOf('quoted'), ended: bytesOf('expired') };
}

/**
 * Frees at least `wantedBytes` by dropping the inputs of ended invoices, oldest first. A payment that still comes for
 * one of them is owed back. Call it within `admitting`.
 */
export async function dropEndedInputs(db: Db, wantedBytes: number): Promise<void> {
  await lockMoney(db);
  const oldest = sql`select id from (select id, sum(${storedBytes}) over (order by finished_at, id) - (${storedBytes}) as freed
    from ${jobs} where ${holdsUnpaidInput} and status = 'expired') as ended where freed < ${wantedBytes}`;
  const rows = await db
    .update(jobs)
    .set({ input: sql`null` })
    .where(sql`${jobs.id} = any(array(${oldest}))`)
    .returning({ id: jobs.id });
  const ids = rows.map(({ id }) => id);
  await eraseEvents(db, ids);
  await releaseFiles(db, ids);
}

/** What the inputs of each customer's open invoices take up. */
export async function unpaidBytesOf(db: Db, customers: string[]): Promise<Tally> {
  const rows = await db
    .select({ customer: jobs.customer, bytes })
    .from(jobs)
    .where(and(holdsUnpaidInput, quoted, ofCustomers))
    .groupBy(jobs.customer)
    .execute({ customers });
  return new Map(rows.map((row) => [row.customer, row.bytes]));
}

/** Only this many of a customer's jobs are searched for a payment, so that a long history makes no slow query. */
const LATEST_JOBS = 100;

const payingStatement = memo((db: Db) =>
  db
    .select({ customer: sql<string>`asked.customer` })
    .from(sql`unnest(${sql.placeholder('customers')}::text[]) as asked(customer)`)
    .where(sql`exists (select from (select received from ${jobs} where customer = asked.customer
      order by created_at desc limit ${sql.raw(String(LATEST_JOBS))}) as latest where received > 0)`)
    .prepare('paying_customers'),
);

/** Those of these customers who have paid for one of their latest jobs. */
export async function payingCustomers(db: Db, customers: string[]): Promise<Set<string>> {
  const rows = await payingStatement(db).execute({ customers: [...new Set(customers)] });
  return new Set(rows.map((row) => row.customer));
}

const LATE_RESULT_SECS = 60;

const backlogStatement = memo((db: Db) => {
  const countWhere = (condition: SQL): SQL<number> => sql`count(*) filter (where ${condition})`.mapWith(Number);
  const toRun = sql`${jobs.status} = 'paid' and ${jobs.waitingSince} is null`;
  return db
    .select({
      all: countWhere(toRun),
      free: countWhere(sql`${toRun} and ${jobs.method} = 'free'`),
      lateResults: countWhere(
        sql`${jobs.status} = 'executed' and ${jobs.executedAt} < ${secondsAgo(LATE_RESULT_SECS)}`,
      ),
    })
    .from(jobs)
    .where(sql`${jobs.status} in ('paid', 'executed')`)
    .prepare(UNNAMED);
});

/**
 * Jobs that have yet to run, less those that wait for an outage to end, and how many of them are free. `lateResults`
 * counts the jobs whose result has waited a minute to be delivered.
 */
export async function countBacklog(db: Db): Promise<{ all: number; free: number; lateResults: number }> {
  return (await backlogStatement(db).execute())[0] ?? { all: 0, free: 0, lateResults: 0 };
}
