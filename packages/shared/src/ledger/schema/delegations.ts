import { type SQL, sql } from 'drizzle-orm';
import { bigint, index, pgTable, text, uniqueIndex } from 'drizzle-orm/pg-core';
import type { ConversationMessage } from '../../protocol/index.ts';
import { escaped, time } from './columns.ts';
import { jobId } from './jobs.ts';

/** What a delegated job has besides its row. Whoever writes to both tables locks the job's row first. */
export const delegations = pgTable(
  'delegations',
  {
    jobId: jobId().primaryKey(),
    /** The wallet that pays. */
    owner: text().notNull(),
    /** The nonce of its proof, which this row has used up. */
    nonce: text().notNull(),
    /** The address that the proof names. Only a transaction that it signed pays the job. Null for an imported job. */
    delegate: text(),
    /** The conversation with this job's turns, which takes the place of the stored one once the job is paid for. */
    history: escaped<{ turns: ConversationMessage[]; failedSummaries: number }>(),
    /** When the result was ready to be sent, with its files uploaded. Nothing is pulled before that. */
    readyAt: time(),

    /** The job's only pull, stored before it is sent. The transaction is erased once its outcome is known. */
    pullSignature: text(),
    pullTransaction: text(),
    lastValidBlockHeight: bigint({ mode: 'number' }),
    blockhashSlot: bigint({ mode: 'number' }),
    /** When the job ended unpaid through its owner's doing, after the work was done. */
    defaultedAt: time(),
  },
  (table) => [
    uniqueIndex('delegations_proof').on(table.owner, table.nonce),
    index('delegations_defaulted').on(table.defaultedAt).where(sql`defaulted_at is not null`),
  ],
);

export type Delegation = typeof delegations.$inferSelect;

/** A condition on a job: its pull is signed, and may have landed or may yet land. */
export const pullIsPending: SQL = sql`exists (select from ${delegations}
  where job_id = jobs.id and pull_transaction is not null)`;
