import { sql } from 'drizzle-orm';
import { boolean, index, pgTable, text } from 'drizzle-orm/pg-core';
import { jobId } from './jobs.ts';

/** Where the buyer finds a job whose answer is fetched, whichever door it came by. */
export const jobAddresses = pgTable(
  'job_addresses',
  {
    jobId: jobId().primaryKey(),
    /** Whoever has it may read the job. It cannot be worked out from the job's id or from the chain. */
    secret: text().notNull().unique(),
    /** The secret that continues the job's conversation. */
    conversation: text(),
    /** The job has a price, and its buyer has yet to be sent its last answer. */
    awaited: boolean().notNull(),
  },
  (table) => [index('job_addresses_conversation').on(table.conversation).where(sql`conversation is not null`)],
);
