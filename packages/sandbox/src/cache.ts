import { lstat, opendir } from 'node:fs/promises';
import { pause } from '@elisym-fleet/shared/async';
import { errorCode } from '@elisym-fleet/shared/errors';
import { ENTRY_BYTES } from './entries.ts';

const EVERY_MS = 500;
/** How many entries are read at once. */
const BATCH = 256;

export interface Cache {
  /** A folder on the host. It must exist. */
  folder: string;
  maxBytes: number;
}

/**
 * A shell command that empties the cache. It runs in a sandbox, since on the host a link that another run puts in place
 * could make it delete other files.
 */
export const EMPTY_CACHE = 'cd "$ELISYM_CACHE_DIR" && { chmod -R u+rwx .; find . -mindepth 1 -delete; }';

/** Whether the cache is over its limit. A folder that cannot be read may hide anything, so it counts as over. */
export async function isOverfull({ folder, maxBytes }: Cache): Promise<boolean> {
  try {
    // Names are far quicker to read than sizes, so a flood of small files is caught by its count alone.
    const paths = await listEntries(folder, maxBytes / ENTRY_BYTES);
    let bytes = paths.length * ENTRY_BYTES;
    for (let at = 0; at < paths.length && bytes <= maxBytes; at += BATCH) {
      const batch = await Promise.all(paths.slice(at, at + BATCH).map((path) => lstat(path).catch(unlessGone)));
      for (const info of batch) bytes += Math.max(0, (info?.blocks ?? 0) * 512 - ENTRY_BYTES);
    }
    return bytes > maxBytes;
  } catch {
    return true;
  }
}

/** The paths of all that lies under `root`. It stops at the first one past `max`. */
async function listEntries(root: string, max: number): Promise<string[]> {
  const paths: string[] = [];
  const folders = [root];
  for (const folder of folders) {
    try {
      for await (const entry of await opendir(folder, { bufferSize: BATCH })) {
        const path = `${folder}/${entry.name}`;
        if (paths.push(path) > max) return paths;
        if (entry.isDirectory()) folders.push(path);
      }
    } catch (error) {
      unlessGone(error);
    }
  }
  return paths;
}

const isGone = (error: unknown): boolean => ['ENOENT', 'ENOTDIR'].includes(errorCode(error) ?? '');

function unlessGone(error: unknown): undefined {
  if (!isGone(error)) throw error;
  return undefined;
}

/** Calls `onOverfull` if the cache outgrows its bound before the returned function is called. */
export function watchCache(cache: Cache, onOverfull: () => void): () => void {
  const over = new AbortController();
  void (async () => {
    for (await pause(EVERY_MS, over.signal); !over.signal.aborted; await pause(EVERY_MS, over.signal)) {
      if ((await isOverfull(cache)) && !over.signal.aborted) return onOverfull();
    }
  })();
  return () => over.abort();
}
