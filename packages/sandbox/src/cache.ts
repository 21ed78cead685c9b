import { lstat, opendir } from 'node:fs/promises';
import { join } from 'node:path';
import { pause } from '@elisym-fleet/shared/async';
import { errorCode } from '@elisym-fleet/shared/errors';

const EVERY_MS = 500;
/** Every entry counts as at least this size, which bounds the number of entries too. */
const ENTRY_BYTES = 4096;

export interface Cache {
  /** A folder on the host. It must exist. */
  folder: string;
  maxBytes: number;
}

/**
 * A shell command that empties the cache. It runs in a sandbox, since on the host a link that another run puts in place
 * could make it delete other files.
 */
export const EMPTY_CACHE = 'cd "$ELISYM_CACHE_DIR" && { chmod -R u+rwx .; rm -rf -- ./* ./.[!.]* ./..?*; }';

/** Whether the cache is over its limit. A folder that cannot be read may hide anything, so it counts as over. */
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
