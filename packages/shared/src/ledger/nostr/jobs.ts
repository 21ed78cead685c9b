import { and, eq, getTableColumns, sql } from 'drizzle-orm';
import type { NostrEvent } from '../../protocol/index.ts';
import { bulkInsert } from '../bulk-insert.ts';
import { type Db, memo } from '../database.ts';
import { type Job, jobs, nostrJobs } from '../schema/index.ts';

/** A job that came over Nostr, with its row of `nostr_jobs`. */
export type NostrJob = Job & typeof nostrJobs.$inferSelect;
export type NewNostrRow = typeof nostrJobs.$inferInsert;

/** Call it in the transaction that stores the jobs. */
export const insertNostrRows: (db: Db, rows: NewNostrRow[]) => Promise<void> = bulkInsert(nostrJobs);

const loadStatement = memo((db: Db) =>
  db
    .select({ ...getTableColumns(jobs), ...getTableColumns(nostrJobs) })
    .from(jobs)
    .innerJoin(nostrJobs, eq(nostrJobs.jobId, jobs.id))
    .where(sql`${jobs.id} = any(${sql.placeholder('ids')}) and ${nostrJobs.jobId} = any(${sql.placeholder('ids')})`)
    .prepare('load_nostr_jobs'),
);

/** In the order of `ids`. A job of another door is undefined, like one that does not exist. */
export async function loadNostrJobs(db: Db, ids: string[]): Promise<(NostrJob | undefined)[]> {
  const rows = new Map((await loadStatement(db).execute({ ids })).map((row) => [row.id, row]));
  return ids.map((id) => rows.get(id));
}

/** Notes every relay that has brought each request, for whichever copy delivers its result. */
export async function setCarriers(db: Db, heard: { id: string; urls: string[] }[]): Promise<void> {
  await db.execute(sql`
    update ${nostrJobs} set carriers = carriers || array(select unnest(urls) except select unnest(carriers))
    from json_to_recordset(${JSON.stringify(heard)}) as heard(id text, urls text[])
    where job_id = heard.id and job_id in (
      select job_id from ${nostrJobs} join ${jobs} on id = job_id
      where job_id = any(${sql.param(heard.map(({ id }) => id))}) and status not in ('delivered', 'failed')
      for update of ${nostrJobs} skip locked)`);
}

const storeStatement = memo((db: Db) => {
  const executed = db.$with('executed').as(
    db
      .update(jobs)
      .set({ resultSigned: true })
      .where(and(sql`${jobs.id} = any(${sql.placeholder('ids')})`, eq(jobs.status, 'executed')))
      .returning({ id: jobs.id }),
  );
  return db
    .with(executed)
    .update(nostrJobs)
    .set({ resultEvent: sql`coalesce(${nostrJobs.resultEvent}, signed.event)`, resultDraft: sql`null` })
    .from(sql`unnest(${sql.placeholder('ids')}::text[], ${sql.placeholder('events')}::text[]) as signed(id, event)`)
    .where(sql`${nostrJobs.jobId} = signed.id and ${nostrJobs.jobId} = any(array(select id from executed))`)
    .returning({ id: nostrJobs.jobId, event: nostrJobs.resultEvent })
    .prepare('store_result_events');
});

/** For each job, the one event that may be sent: the first that anyone stored. Undefined if the job has moved on. */
export async function storeResultEvents(
  db: Db,
  signed: { id: string; event: NostrEvent }[],
): Promise<(NostrEvent | undefined)[]> {
  const rows = await storeStatement(db).execute({
    ids: signed.map((job) => job.id),
    events: signed.map((job) => JSON.stringify(job.event)),
  });
  const stored = new Map(rows.map((row) => [row.id, row.event]));
  return signed.map((job) => stored.get(job.id) ?? undefined);
}

/** Puts another event in the place of one that every relay has refused, unless another copy has done so. */
export async function replaceResultEvent(db: Db, id: string, refused: NostrEvent, event: NostrEvent): Promise<void> {
  const isExecuted = sql`exists (select from ${jobs} where id = ${id} and status = 'executed' for share)`;
  await db
    .update(nostrJobs)
    .set({ resultEvent: event })
    .where(and(eq(nostrJobs.jobId, id), eq(nostrJobs.resultEvent, refused), isExecuted));
}

/** Erases the events that repeat these jobs' inputs and results. Jobs of other doors have none. */
export async function eraseEvents(db: Db, ids: string[]): Promise<void> {
  await db
    .update(nostrJobs)
    .set({ request: sql`null`, resultDraft: sql`null`, resultEvent: sql`null` })
    .where(sql`${nostrJobs.jobId} = any(${sql.param(ids)})`);
}

/** For jobs that have moved on: their invoices and any error feedback that still waits must not be sent. */
export async function withdrawFeedback(db: Db, ids: string[]): Promise<void> {
  await db
    .update(nostrJobs)
    .set({ invoiceEvent: sql`null`, notice: null })
    .where(sql`${nostrJobs.jobId} = any(${sql.param(ids)})`);
}
