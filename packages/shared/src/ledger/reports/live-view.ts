import { and, asc, desc, eq, isNull, type SQL, sql } from 'drizzle-orm';
import type { Db } from '../database.ts';
import { debts, jobEvents, jobs, messages, type Status } from '../schema/index.ts';
import { type JobRow, rowColumns } from './job-row.ts';

/* The queries that the terminal dashboard polls. Each query reads a bounded number of rows through an index, however long the history. */

/** The dashboard's list shows sections one after another. Each holds the jobs in one state, newest first. */
export type Section = Status | 'all';

/** Up to `limit` rows, section by section. With `from`, it starts after that job in the first section. */
async function walk(db: Db, sections: Section[], way: 'down' | 'up', limit: number, from?: string): Promise<JobRow[]> {
  const [order, beyond] = way === 'down' ? [desc, sql`<`] : [asc, sql`>`];
  // The job's time is looked up in SQL, since a JavaScript Date would lose its microseconds.
  const time = sql`(select created_at from jobs where id = ${from})`;
  let past = from ? sql`(${jobs.createdAt}, ${jobs.id}) ${beyond} (${time}, ${from})` : undefined;
  const rows: JobRow[] = [];
  for (const section of sections) {
    if (rows.length === limit) break;
    const page = await db
      .select(rowColumns)
      .from(jobs)
      .where(and(section === 'all' ? undefined : eq(jobs.status, section), past))
      .orderBy(order(jobs.createdAt), order(jobs.id))
      .limit(limit - rows.length);
    rows.push(...page);
    past = undefined;
  }
  return rows;
}

/** Up to `reach` rows on each side of a job, or at one end of the list. If the job is not in the list, the top rows. */
export async function jobsAround(
  db: Db,
  sections: Section[],
  place: 'top' | 'bottom' | { id: string },
  reach: number,
): Promise<JobRow[]> {
  if (place === 'bottom') return (await walk(db, sections.toReversed(), 'up', reach)).reverse();
  const [job] = place === 'top' ? [] : await db.select(rowColumns).from(jobs).where(eq(jobs.id, place.id));
  const at = sections.findIndex((section) => section === 'all' || section === job?.status);
  if (!job || at < 0) return walk(db, sections, 'down', reach);
  const above = await walk(db, sections.slice(0, at + 1).reverse(), 'up', reach, job.id);
  const below = await walk(db, sections.slice(at), 'down', reach, job.id);
  // A job that changes its state between two queries is read twice.
  return [...new Map([...above.reverse(), job, ...below].map((row) => [row.id, row])).values()];
}

/** These match the conditions of partial indexes word for word, so that Postgres uses those. */
const unfinished = sql`status in ('paid', 'executed')`;
const justFinished = sql`finished_at is not null and input is not null`;

export interface Workload {
  quoted: number;
  paid: number;
  executed: number;
  refundsOwed: number;
  unreadMessages: number;
  /** The job that was delivered last. */
  lastDelivered: string | null;
}

export async function workload(db: Db): Promise<Workload> {
  const count = (where: SQL): SQL => sql`(select count(*)::int from ${jobs} where ${where})`;
  const { rows } = await db.execute<Pick<Workload, keyof Workload>>(sql`select
    ${count(sql`status = 'quoted'`)} as quoted,
    ${count(sql`${unfinished} and status = 'paid'`)} as paid,
    ${count(sql`${unfinished} and status = 'executed'`)} as executed,
    (select count(*)::int from ${debts} where ${isNull(debts.refundedAt)}) as "refundsOwed",
    (select count(*)::int from ${messages} where read_at is null) as "unreadMessages",
    (select id from ${jobs} where ${justFinished} and status = 'delivered' order by finished_at desc limit 1)
      as "lastDelivered"`);
  if (!rows[0]) throw new Error('the database gave no counts');
  return rows[0];
}

export interface Activity {
  /** The newest jobs, those that finished last, and unfinished ones. A job may be among several of these. */
  jobs: JobRow[];
  events: (typeof jobEvents.$inferSelect)[];
}

/** Up to `limit` events, and as many jobs of each of the three kinds. */
export async function recentActivity(db: Db, limit: number): Promise<Activity> {
  const select = () => db.select(rowColumns).from(jobs);
  return {
    jobs: await select()
      .orderBy(desc(jobs.createdAt))
      .limit(limit)
      .unionAll(select().where(justFinished).orderBy(desc(jobs.finishedAt)).limit(limit))
      .unionAll(select().where(unfinished).limit(limit)),
    events: await db.select().from(jobEvents).orderBy(desc(jobEvents.id)).limit(limit),
  };
}
