import { eq } from 'drizzle-orm';
import type { JobFile } from '../../protocol/index.ts';
import type { Db } from '../database.ts';
import { resultFiles, type StoredResult } from '../schema/index.ts';

/** The files of a job's result. Undefined once they are no longer kept. */
export async function loadResultFiles(
  db: Db,
  jobId: string,
  { file, files = [] }: StoredResult,
): Promise<JobFile[] | undefined> {
  const [row] = await db.select().from(resultFiles).where(eq(resultFiles.jobId, jobId));
  if (!row) return undefined;
  if (file) return [{ ...file, bytes: row.bytes }];
  let end = 0;
  return files.map(({ name, mime, size }) => {
    end += size;
    return { name, mime, bytes: row.bytes.subarray(end - size, end) };
  });
}

/** The names and types of a result's files. One file is stored as `file`, and several as `files`. */
export const filesOf = (result: StoredResult | null): Pick<JobFile, 'name' | 'mime'>[] =>
  result?.files ?? (result?.file ? [result.file] : []);
