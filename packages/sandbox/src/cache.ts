import { lstat, opendir } from 'node:fs/promises';
import { join } from 'node:path';
import { pause } from '@elisym-fleet/shared/async';
import { errorCode } from '@elisym-fleet/shared/errors';

const EVERY_MS = 500;
/** What an entry counts for at least, so that their number is bounded too. */
const ENTRY_BYTES = 4096;

export interface Cache {
  /** Of ours. It must exist. */
  folder: string;
  maxBytes: number;
}

/** Empties the cache from inside a sandbox: out here, a link that another run swaps in could lead us anywhere. */
export const EMPTY_CACHE = 'cd "$ELISYM_CACHE_DIR" && { chmod -R u+rwx .; rm -rf -- ./* ./.[!.]* ./..?*; }';

/** A folder that cannot be read may hide anything, and so counts as too large. */
export async function isOverfull({ folder, maxBytes }: Cache): Promise<boolean> {
  let bytes = 0;
  const folders = [folder];
  for (const each of folders) {
    try {
      for await (const { name } of await opendir(each)) {
        const info = await lstat(join(each, name)).catch(unlessGone);
        bytes += Math.max(ENTRY_BYTES, (info?.blocks ?? 0) * 512);
        if (bytes > maxBytes) return true;
        if (info?.isDirectory()) folders.push(join(each, name));
      }
    } catch (error) {
      if (!isGone(error)) return true;
    }
  }
  return false;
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
