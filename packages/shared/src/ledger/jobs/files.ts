import { and, eq } from 'drizzle-orm';
import type { JobFile } from '../../protocol/index.ts';
import type { Db } from '../database.ts';
import { images, resultFiles, type StoredResult } from '../schema/index.ts';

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

type Image = typeof images.$inferSelect;

export async function findImageUrl(db: Db, { server, sha256 }: Omit<Image, 'url'>): Promise<string | undefined> {
  const [row] = await db
    .select()
    .from(images)
    .where(and(eq(images.server, server), eq(images.sha256, sha256)));
  return row?.url;
}

export async function rememberImage(db: Db, image: Image): Promise<void> {
  await db.insert(images).values(image).onConflictDoNothing();
}

/** A lone file is stored under another key than several. */
export const filesOf = (result: StoredResult | null): Pick<JobFile, 'name' | 'mime'>[] =>
  result?.files ?? (result?.file ? [result.file] : []);
