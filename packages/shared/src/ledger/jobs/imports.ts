import { and, eq, gt, inArray, lt, type SQL, sql } from 'drizzle-orm';
import { type Db, exclusively, secondsAgo, storable } from '../database.ts';
import { insertNostrRows, type NewNostrRow, withdrawFeedback } from '../nostr/jobs.ts';
import type { Ledger } from '../open.ts';
import {
  type Delegation,
  delegations,
  type Job,
  jobEvents,
  jobs,
  type NewJob,
  refusals,
  spentSignatures,
} from '../schema/index.ts';
import { noteEvent } from './failures.ts';

/* Jobs from another provider's ledger. A job's row is never deleted, so its primary key keeps it from being imported twice. */

const BATCH = 500;
const IMPORTED = 'imported';
/** An imported invoice that ended longer ago than this expires without an error to its customer, who has stopped waiting. */
const SILENT_AFTER_SECS = 600;

const among = (ids: string[]): SQL => sql`${jobs.id} = any(${sql.param(ids)})`;

export async function knownJobs(db: Db, ids: string[]): Promise<Map<string, Pick<Job, 'status' | 'skill'>>> {
  const rows = await db.select({ id: jobs.id, status: jobs.status, skill: jobs.skill }).from(jobs).where(among(ids));
  return new Map(rows.map(({ id, ...job }) => [id, job]));
}

/** A job's row together with its row of `nostr_jobs`. A delegated job's `proof` says to whom a refund would go. */
export type ImportedRow = NewJob & Omit<NewNostrRow, 'jobId'> & { proof?: Pick<Delegation, 'owner' | 'nonce'> };

/** Returns the ids of those that were new. `file` is where they come from. */
export async function importJobs(ledger: Ledger, rows: ImportedRow[], file: string): Promise<Set<string>> {
  const entered = new Set<string>();
  for (let start = 0; start < rows.length; start += BATCH) {
    const batch = rows.slice(start, start + BATCH).map((row) => ({ ...row, skill: storable(row.skill) }));
    // Under the `admission` lock, so that a running ingest never invoices one of them meanwhile.
    await exclusively(ledger, 'admission', async (db) => {
      const added = await db.insert(jobs).values(batch).onConflictDoNothing().returning({ id: jobs.id });
      if (added.length === 0) return;
      const fresh = new Map(batch.map((row) => [row.id, { ...row, jobId: row.id }]));
      await insertNostrRows(
        db,
        added.flatMap(({ id }) => fresh.get(id) ?? []),
      );
      const proofs = added.flatMap(({ id }) => {
        const proof = fresh.get(id)?.proof;
        return proof ? { jobId: id, owner: proof.owner, nonce: proof.nonce } : [];
      });
      if (proofs.length > 0) await db.insert(delegations).values(proofs).onConflictDoNothing();
      const detail = storable(`from ${file}`);
      await db.insert(jobEvents).values(added.map(({ id }) => ({ jobId: id, kind: IMPORTED, detail })));
      for (const { id } of added) entered.add(id);
    });
  }
  return entered;
}

/** Marks a job as paid that the other provider has seen paid since it was imported. False if it is no longer unpaid here. */
export function creditImported(ledger: Ledger, job: NewJob, file: string): Promise<boolean> {
  const { status, input, received, result, paidAt, executedAt } = job;
  return exclusively(ledger, 'money', async (db) => {
    const rows = await db
      .update(jobs)
      .set({ status, input, received, result, paidAt, executedAt, finishedAt: null })
      .where(and(eq(jobs.id, job.id), inArray(jobs.status, ['quoted', 'expired'])))
      .returning({ id: jobs.id });
    if (rows.length === 0) return false;
    await withdrawFeedback(db, [job.id]);
    await noteEvent(db, job.id, IMPORTED, `paid according to ${file}`);
    return true;
  });
}

export async function markSpent(db: Db, spent: { signature: string; jobId: string }[]): Promise<void> {
  for (let start = 0; start < spent.length; start += BATCH) {
    await db
      .insert(spentSignatures)
      .values(spent.slice(start, start + BATCH))
      .onConflictDoNothing();
  }
}

/** Names the skill of a job that was imported while that skill was missing. */
export async function assignSkill(db: Db, id: string, skill: string): Promise<void> {
  await db.update(jobs).set({ skill }).where(eq(jobs.id, id));
}

/** Ends the imported jobs that the other provider has delivered since. */
export function closeImported(ledger: Ledger, deliveredIds: string[], file: string): Promise<void> {
  const imported = sql`exists (select from ${jobEvents} where job_id = ${jobs.id} and kind = ${IMPORTED})`;
  return exclusively(ledger, 'money', async (db) => {
    const rows = await db
      .update(jobs)
      .set({
        status: 'delivered',
        received: sql`greatest(${jobs.received}, ${jobs.amount} - ${jobs.feeAmount})`,
        paidAt: sql`coalesce(${jobs.paidAt}, now())`,
        finishedAt: sql`now()`,
        waitingSince: null,
      })
      .where(and(among(deliveredIds), inArray(jobs.status, ['quoted', 'expired', 'paid', 'executed']), imported))
      .returning({ id: jobs.id });
    await withdrawFeedback(
      db,
      rows.map(({ id }) => id),
    );
    for (const { id } of rows) await noteEvent(db, id, IMPORTED, `delivered according to ${file}`);
  });
}

/** Keeps ingest from answering these requests when a relay replays them. */
export function markAnswered(ledger: Ledger, ids: string[]): Promise<void> {
  return exclusively(ledger, 'admission', async (db) => {
    await db.execute(sql`insert into ${refusals} (id) select unnest(${sql.param(ids)}::text[]) on conflict do nothing`);
  });
}

/** A page of the imported invoices that the chain has not been asked about, by id. */
export function untracedInvoices(db: Db, afterId: string, limit: number): Promise<{ id: string; reference: string }[]> {
  return db
    .select({ id: jobs.id, reference: sql<string>`${jobs.reference}` })
    .from(jobs)
    .where(and(sql`${jobs.untraced}`, gt(jobs.id, afterId)))
    .orderBy(jobs.id)
    .limit(limit);
}

/** `allRead`: every transaction that names the reference is booked, so an invoice that ended long ago is unpaid. */
export async function markTraced(db: Db, id: string, allRead: boolean): Promise<void> {
  if (allRead) {
    await db
      .update(jobs)
      .set({ status: 'expired', finishedAt: sql`now()` })
      .where(and(eq(jobs.id, id), eq(jobs.status, 'quoted'), lt(jobs.expiresAt, secondsAgo(SILENT_AFTER_SECS))));
  }
  await db.update(jobs).set({ untraced: false }).where(eq(jobs.id, id));
}
