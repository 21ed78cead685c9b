import { and, eq, inArray, isNull, lt, sql } from 'drizzle-orm';
import pLimit from 'p-limit';
import { type Db, memo, secondsAgo } from '../database.ts';
import { type FileRole, fileChunks, jobFiles, jobs, type StoredResult } from '../schema/index.ts';

/** Chunks take turns on this many of the pool's connections, so that no other query waits behind a line of them. */
const CHUNKS_AT_ONCE = 2;
/** A live run adds a chunk every few seconds, unless it is waiting out an outage of the database. */
const ABANDONED_SECS = 3600;
/** How much one statement deletes, so that it ends well within a query's time. */
const BATCH = { files: 500, bytes: 128 * 2 ** 20 };

export interface FileRow {
  id: string;
  size: number;
}

const turnsAt = memo((_: Db) => pLimit(CHUNKS_AT_ONCE));
const isLoose = isNull(jobFiles.jobId);
const among = (files: FileRow[]) =>
  inArray(
    jobFiles.id,
    files.map(({ id }) => id),
  );

export async function createFile(db: Db, id: string): Promise<void> {
  await db.insert(jobFiles).values({ id }).onConflictDoNothing();
}

/** May be repeated. False if the file is gone or does not reach `start`, as after a failover to a replica that lagged. */
export async function appendChunk(db: Db, id: string, start: number, bytes: Buffer): Promise<boolean> {
  const end = start + bytes.length;
  const { rowCount } = await turnsAt(db)(() =>
    db.execute(sql`
      with grown as (
        update ${jobFiles} set size = ${end}, written_at = now() where id = ${id} and size in (${start}, ${end}) returning id
      ), added as (
        insert into ${fileChunks} (file_id, start, bytes) select id, ${start}, ${bytes} from grown on conflict do nothing
      )
      select from grown`),
  );
  return rowCount === 1;
}

export async function readChunk(db: Db, id: string, start: number): Promise<Buffer | undefined> {
  const [row] = await turnsAt(db)(() =>
    db
      .select({ bytes: fileChunks.bytes })
      .from(fileChunks)
      .where(and(eq(fileChunks.fileId, id), eq(fileChunks.start, start))),
  );
  return row?.bytes;
}

export function listFiles(db: Db, jobId: string, role: FileRole): Promise<FileRow[]> {
  return db
    .select({ id: jobFiles.id, size: jobFiles.size })
    .from(jobFiles)
    .where(and(eq(jobFiles.jobId, jobId), eq(jobFiles.role, role)))
    .orderBy(jobFiles.position);
}

/** Within a transaction: whether each file is there and whole. Nobody can then delete them until it ends. */
export async function lockWholeFiles(db: Db, files: FileRow[]): Promise<boolean> {
  if (files.length === 0) return true;
  const rows = await db.select().from(jobFiles).where(among(files)).for('update');
  return files.every(({ id, size }) => rows.some((row) => row.id === id && row.size === size));
}

/** Within a transaction that has locked the job and the files: makes them the job's, in place of any of that role. */
export async function assignFiles(db: Db, jobId: string, role: FileRole, files: FileRow[]): Promise<void> {
  await releaseFiles(db, [jobId], role);
  const position = sql`array_position(${sql.param(files.map(({ id }) => id))}::uuid[], id) - 1`;
  await db.update(jobFiles).set({ jobId, role, position }).where(among(files));
}

/** Makes a loose file the input of a job that has yet to run, unless another run was first. Returns the job's input. */
export function keepInputFile(db: Db, jobId: string, file: FileRow): Promise<FileRow | undefined> {
  return db.transaction(async (transaction) => {
    const [job] = await transaction.select({ status: jobs.status }).from(jobs).where(eq(jobs.id, jobId)).for('update');
    const [kept] = await listFiles(transaction, jobId, 'input');
    if (kept || job?.status !== 'paid' || !(await lockWholeFiles(transaction, [file]))) return kept;
    await assignFiles(transaction, jobId, 'input', [file]);
    return file;
  });
}

/** Leaves these jobs' files to `deleteAbandonedFiles`. Deleting them here would hold the caller's locks for long. */
export async function releaseFiles(db: Db, jobIds: string[], role?: FileRole): Promise<void> {
  await db
    .update(jobFiles)
    .set({ jobId: null, role: null, position: null, writtenAt: new Date(0) })
    .where(and(inArray(jobFiles.jobId, jobIds), role && eq(jobFiles.role, role)));
}

export async function deleteLooseFiles(db: Db, files: FileRow[]): Promise<void> {
  await db.delete(jobFiles).where(and(among(files), isLoose));
}

/** Deletes a batch of the files that were released, or whose run has died. True while there may be more. */
export async function deleteAbandonedFiles(db: Db): Promise<boolean> {
  const abandoned = and(isLoose, lt(jobFiles.writtenAt, secondsAgo(ABANDONED_SECS)));
  const { rowCount } = await db.delete(jobFiles).where(sql`${abandoned} and id in (
    select id from (
      select id, sum(size) over (order by written_at rows unbounded preceding) - size as before
      from ${jobFiles} where ${abandoned} order by written_at limit ${BATCH.files}
    ) oldest where before < ${BATCH.bytes})`);
  return Boolean(rowCount);
}

/** The names and types of a result's files. */
export const filesOf = (result: StoredResult | null): NonNullable<StoredResult['files']> =>
  result?.files ?? (result?.file ? [result.file] : []);
