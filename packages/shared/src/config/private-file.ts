import { open, rename, rm, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { errorCode } from '../errors/index.ts';
import { describeError } from '../log/index.ts';

/** The lock of an editor that was killed is taken over after this long. */
const STALE_MS = 10_000;
const RETRIES = { retries: 300, factor: 1, minTimeout: 50, maxTimeout: 100, randomize: true };

function writeFailure(file: string, error: unknown): Error {
  const causes: Record<string, string> = {
    EACCES: 'this user may not write to its folder',
    EROFS: 'its folder is read-only',
    ENOSPC: 'the disk is full',
    ELOCKED: 'another command is editing it; try again',
  };
  const cause = causes[errorCode(error) ?? ''];
  return new Error(`cannot write ${file}: ${cause ?? describeError(error)}`);
}

/**
 * After a crash or a power cut, the file is whole: the old one or the new.
 * `write-file-atomic` cannot be trusted with the only copy of a key. It ignores a short write, so on a full disk it
 * puts half a file in place and reports success, and a crash leaves its draft behind under a random name.
 */
async function replace(file: string, text: string): Promise<void> {
  // The draft always has the same name, so the next edit removes any copy of the keys that a crash left behind.
  const draft = `${file}.new`;
  await rm(draft, { force: true });
  const handle = await open(draft, 'wx', 0o600);
  try {
    await handle.chmod(0o600);
    // An edit under sudo must not lock the service's user out.
    const old = process.getuid?.() === 0 ? await stat(file).catch(() => undefined) : undefined;
    if (old) await handle.chown(old.uid, old.gid);
    await handle.writeFile(text);
    await handle.sync();
    await rename(draft, file);
  } finally {
    await handle.close();
    await rm(draft, { force: true });
  }
  const folder = await open(dirname(file));
  await folder.sync().finally(() => folder.close());
}

/** Writes what `produce` returns, for its owner alone. Writers take turns, so what `produce` reads is current. */
export async function writePrivateFile(file: string, produce: () => Promise<string>): Promise<void> {
  const fail = (error: unknown): never => {
    throw writeFailure(file, error);
  };
  // Imported here because it installs signal handlers as it loads, which only a process that writes should get.
  const { default: lockfile } = await import('proper-lockfile');
  let lost: Error | undefined;
  const onCompromised = (): void => {
    lost = new Error('another command took over the edit; try again');
  };
  const release = await lockfile
    .lock(file, { realpath: false, stale: STALE_MS, retries: RETRIES, onCompromised })
    .catch(fail);
  try {
    const text = await produce();
    if (lost) fail(lost);
    await replace(file, text).catch(fail);
  } finally {
    if (!lost) await release();
  }
}
