import { and, eq, gte, inArray, lt } from 'drizzle-orm';
import type { Db } from '../database.ts';
import { type Job, jobAddresses, jobs } from '../schema/index.ts';

/** What was typed names no job, or more than one. */
export class UnknownJob extends Error {}

/** The hex digits that name a job, typed alone or within its address: the buyer's, or that of its web page. */
export function jobDigits(typed: string): string | undefined {
  return /^(?:.*\/jobs\/)?([0-9a-f]{4,64})(?:[/?#].*|…)?$/i.exec(typed.trim())?.[1]?.toLowerCase();
}

/** The one job that has this address, or whose id starts so. Throws when there is none, or several. */
export async function findJob(db: Db, typed: string): Promise<Job> {
  const digits = jobDigits(typed);
  if (!digits) throw new UnknownJob('a job is named by 4 to 64 hex digits from the start of its id, or by its address');
  const [address] = await db
    .select({ id: jobAddresses.jobId })
    .from(jobAddresses)
    .where(eq(jobAddresses.secret, digits));
  const prefix = address?.id ?? digits;
  // A range, since LIKE cannot use the primary key's index in every collation.
  const range = and(gte(jobs.id, prefix), lt(jobs.id, `${prefix}g`));
  const [job, other] = await db.select().from(jobs).where(range).limit(2);
  if (!job) throw new UnknownJob(`there is no job ${prefix}`);
  if (other) throw new UnknownJob(`several jobs start with ${prefix}; give more of the id`);
  return job;
}

export async function statusesOf(db: Db, ids: string[]): Promise<(Job['status'] | undefined)[]> {
  const rows = await db.select({ id: jobs.id, status: jobs.status }).from(jobs).where(inArray(jobs.id, ids));
  const statuses = new Map(rows.map(({ id, status }) => [id, status]));
  return ids.map((id) => statuses.get(id));
}
