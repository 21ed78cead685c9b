import { and, asc, desc, eq, isNull, type SQL, sql } from 'drizzle-orm';
import type { Db } from '../database.ts';
import { debts, jobEvents, jobs, messages, type Status } from '../schema/index.ts';
import { type JobRow, rowColumns } from './job-row.ts';

/* What a live display polls. Each query reads a bounded number of rows through an index, however long the history. */

/** A list of jobs is its sections one after another, each newest first. */
export type Section = Status | 'all';

/** Up to `limit` rows in the order of `sections`, leaving out those of the first section up to the job `from`. */
async function walk(db: Db, sections: Section[], way: 'down' | 'up', limit: number, from?: string): Promise<JobRow[]> {
  const [order, beyond] = way === 'down' ? [desc, sql`<`] : [asc, sql`>`];
  // The time stays in the database, since a Date would drop its microseconds.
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

/** The stretch of a list within `reach` rows of a job, or at one of its ends. A job that is gone gives the top. */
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

/** Spelt as in the indexes, so that the planner can use them. */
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

/** Up to `limit` of each kind. */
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
