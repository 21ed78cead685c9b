import { and, eq, sql } from 'drizzle-orm';
import { bulkInsert } from '../bulk-insert.ts';
import { type ConversationKey, type History, saveHistory } from '../customers/conversations.ts';
import { type Db, memo } from '../database.ts';
import {
  delegations,
  hasFailureDebt,
  isOpenDelegated,
  type Job,
  jobs,
  type NewJob,
  NOT_RUNNING,
} from '../schema/index.ts';
import { assignFiles, type FileRow, lockWholeFiles } from './files.ts';
import { isPriceBookedAsDebt } from './held-results.ts';

/*
 * The steps of a job that goes well. Each takes a batch and is guarded by the job's state, so that of two runs of
 * one step only the first counts.
 */

const ids = sql`${jobs.id} = any(${sql.placeholder('ids')})`;

export const insertJobs: (db: Db, rows: NewJob[]) => Promise<void> = bulkInsert(jobs);

const loadStatement = memo((db: Db) => db.select().from(jobs).where(ids).prepare('load_jobs'));

/** The jobs, in the order of their ids. */
export async function loadJobs(db: Db, wanted: string[]): Promise<(Job | undefined)[]> {
  const rows = new Map((await loadStatement(db).execute({ ids: wanted })).map((row) => [row.id, row]));
  return wanted.map((id) => rows.get(id));
}

export interface Tokens {
  input: number;
  output: number;
}

export interface Execution {
  id: string;
  result: NonNullable<Job['result']>;
  tokens: Tokens;
}

const executedStatement = memo((db: Db) =>
  db
    .update(jobs)
    .set({
      // A result that its customer must fetch needs nothing more from us once it is stored. While the job's price is
      // a debt, though, the result is held for `claimHeldResult`.
      status: sql`case when ${jobs.delivery} <> 'fetched' then 'executed'
        when ${hasFailureDebt} then 'failed' else 'delivered' end`,
      finishedAt: sql`case when ${jobs.delivery} = 'fetched' then now() end`,
      ...NOT_RUNNING,
      executedAt: sql`now()`,
      waitingSince: null,
      result: sql`run.result`,
      tokensIn: sql`${jobs.tokensIn} + run.tokens_in`,
      tokensOut: sql`${jobs.tokensOut} + run.tokens_out`,
    })
    .from(
      sql`unnest(${sql.placeholder('ids')}::text[], ${sql.placeholder('results')}::text[],
        ${sql.placeholder('input')}::int[], ${sql.placeholder('output')}::int[]) as run(id, result, tokens_in, tokens_out)`,
    )
    .where(and(sql`${jobs.id} = run.id`, eq(jobs.status, 'paid')))
    .returning({ id: jobs.id })
    .prepare('mark_executed'),
);

/** For each run, false when another was first or the job has failed meanwhile. */
export async function markExecuted(db: Db, runs: Execution[]): Promise<boolean[]> {
  const rows = await executedStatement(db).execute({
    ids: runs.map((run) => run.id),
    results: runs.map((run) => JSON.stringify(run.result)),
    input: runs.map((run) => run.tokens.input),
    output: runs.map((run) => run.tokens.output),
  });
  const moved = new Set(rows.map((row) => row.id));
  return runs.map((run) => moved.delete(run.id));
}

/** What a run may leave besides its text. */
export interface RunOutput {
  /** Loose files, in the order in which the result names them. */
  files: FileRow[];
  conversation?: { key: ConversationKey; history: History };
  /** What is to be pulled for a delegated job. Its turns are kept back until that has landed. */
  charge?: bigint;
}

/**
 * Sets a delegated job's charge, and keeps its turns back until that is pulled. False if it is pulled already, as an
 * older copy of the ledger may find while the job runs again.
 */
async function withholdResult(db: Db, id: string, charge: bigint, history?: History): Promise<boolean> {
  const rows = await db
    .update(jobs)
    .set({ amount: charge })
    .where(and(eq(jobs.id, id), isOpenDelegated))
    .returning({ id: jobs.id });
  if (rows.length > 0 && history) await db.update(delegations).set({ history }).where(eq(delegations.jobId, id));
  return rows.length > 0;
}

/**
 * `markExecuted` for a run with more to store: the job is never `executed` without its whole files and its turns.
 * Undefined if a file has been lost, so that the job must run again.
 */
export function markExecutedWith(
  db: Db,
  run: Execution,
  { files, conversation, charge }: RunOutput,
): Promise<boolean | undefined> {
  return db.transaction(async (transaction) => {
    if (!(await lockWholeFiles(transaction, files))) return undefined;
    const [moved = false] = await markExecuted(transaction, [run]);
    if (!moved) return false;
    const withheld = charge !== undefined && (await withholdResult(transaction, run.id, charge, conversation?.history));
    // The next turn could quote a held result, whose buyer may yet be refunded.
    if (conversation && !withheld && !(await isPriceBookedAsDebt(transaction, run.id)))
      await saveHistory(transaction, conversation.key, conversation.history);
    if (files.length > 0) await assignFiles(transaction, run.id, 'result', files);
    return true;
  });
}

const deliveredStatement = memo((db: Db) =>
  db
    .update(jobs)
    .set({ status: 'delivered', finishedAt: sql`now()`, waitingSince: null })
    .where(and(ids, eq(jobs.status, 'executed')))
    .returning({ id: jobs.id })
    .prepare('mark_delivered'),
);

export async function markDelivered(db: Db, delivered: string[]): Promise<boolean[]> {
  const moved = new Set((await deliveredStatement(db).execute({ ids: delivered })).map((row) => row.id));
  return delivered.map((id) => moved.delete(id));
}
