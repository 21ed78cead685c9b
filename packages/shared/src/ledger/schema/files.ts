import { sql } from 'drizzle-orm';
import { bigint, customType, index, integer, pgTable, primaryKey, text, uniqueIndex, uuid } from 'drizzle-orm/pg-core';
import { time } from './columns.ts';
import { jobs } from './jobs.ts';

export type FileRole = 'input' | 'result';

/**
 * A job's files. Their names and types are in the job's input and result. A file is written while it is loose, with no
 * job, role or position, and is given to its job only when it is whole.
 */
export const jobFiles = pgTable(
  'job_files',
  {
    id: uuid().primaryKey(),
    jobId: text().references(() => jobs.id),
    role: text().$type<FileRole>(),
    /** Its place among the job's files of that role, from 0. */
    position: integer(),
    /** The sum of its chunks, which leave no gap. */
    size: bigint({ mode: 'number' }).notNull().default(0),
    /** When its last chunk came. A loose file that nobody has written to for long is deleted. */
    writtenAt: time().notNull().defaultNow(),
  },
  (table) => [
    uniqueIndex('job_files_job').on(table.jobId, table.role, table.position),
    index('job_files_loose').on(table.writtenAt).where(sql`job_id is null`),
  ],
);

export const fileChunks = pgTable(
  'file_chunks',
  {
    fileId: uuid()
      .notNull()
      .references(() => jobFiles.id, { onDelete: 'cascade' }),
    /** The offset of its first byte in the file. */
    start: bigint({ mode: 'number' }).notNull(),
    bytes: customType<{ data: Buffer }>({ dataType: () => 'bytea' })().notNull(),
  },
  (table) => [primaryKey({ columns: [table.fileId, table.start] })],
);
