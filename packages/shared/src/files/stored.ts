import { randomUUID } from 'node:crypto';
import { persist } from '../async/index.ts';
import {
  appendChunk,
  createFile,
  type Db,
  deleteLooseFiles,
  type FileRow,
  filesOf,
  type Job,
  listFiles,
  readChunk,
} from '../ledger/index.ts';
import type { Logger } from '../log/index.ts';
import { type Content, inPieces, type JobFile } from './content.ts';

/** Each transfer holds about one chunk in memory, and each chunk costs a round trip to the database. */
const CHUNK_BYTES = 2 ** 20;

/** The ledger no longer has the file, or all of it. */
export class FileGone extends Error {
  constructor() {
    super('the file is gone from the ledger');
  }
}

/**
 * Writes bytes into the ledger as a loose file, which belongs to no job yet. It waits out an outage of the database,
 * and rejects when `signal` aborts or `source` fails.
 */
export async function storeFile(
  db: Db,
  source: AsyncIterable<Buffer>,
  { signal, log }: { signal: AbortSignal; log: Logger },
): Promise<FileRow> {
  const id = randomUUID();
  const retrying = { what: 'storing a file', signal, log };
  let size = 0;
  try {
    await persist(retrying, () => createFile(db, id));
    signal.throwIfAborted();
    for await (const chunk of inPieces(source, CHUNK_BYTES)) {
      const appended = await persist(retrying, () => appendChunk(db, id, size, chunk));
      signal.throwIfAborted();
      if (!appended) throw new FileGone();
      size += chunk.length;
    }
    return { id, size };
  } catch (error) {
    await discardFiles(db, [{ id, size }]);
    throw error;
  }
}

/** Deletes those that are still loose. Never rejects: what it cannot delete goes with the clean-up, an hour later. */
export async function discardFiles(db: Db, files: FileRow[]): Promise<void> {
  if (files.length > 0) await deleteLooseFiles(db, files).catch(() => {});
}

/** Reads a chunk only when its reader asks for it, and holds no connection in between. */
export function storedContent(db: Db, { id, size }: FileRow): Content {
  return {
    size,
    async *open() {
      for (let start = 0; start < size; ) {
        const chunk = await readChunk(db, id, start);
        if (!chunk) throw new FileGone();
        start += chunk.length;
        yield chunk;
      }
    },
  };
}

/** The files of a job's result. Undefined once they are no longer kept. */
export async function loadResultFiles(
  db: Db,
  { id, result }: Pick<Job, 'id' | 'result'>,
): Promise<JobFile[] | undefined> {
  const rows = await listFiles(db, id, 'result');
  const labels = filesOf(result);
  const files = labels.flatMap(({ name, mime }, position) => {
    const row = rows[position];
    return row ? { name, mime, ...storedContent(db, row) } : [];
  });
  return files.length === labels.length ? files : undefined;
}
