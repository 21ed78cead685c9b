import { existsSync, statfsSync } from 'node:fs';

/**
 * What a file, folder or link counts for in a limit on size, even if it is empty. Each takes the kernel's memory or an
 * inode of the disk, so a limit on size has to bound their number too.
 */
export const ENTRY_BYTES = 4096;

/** The folders in memory that a sandbox may write to. */
export const TEMPORARY_FOLDERS = ['/tmp', '/dev/shm'];

/**
 * Standard input is a file, since /dev/stdin cannot be opened on a socket, and hangs on a named pipe whose writer has
 * finished.
 */
export const STDIN = '/run/elisym/stdin';

/** The path at which we see the files of the sandbox that `pid` is in, if it is in one. */
export function sandboxRoot(pid: number): string | undefined {
  const root = `/proc/${pid}/root`;
  // Until bubblewrap has built the sandbox, the process still sees the machine's own /tmp.
  return existsSync(root + STDIN) ? root : undefined;
}

/**
 * How many files, folders and links the fullest temporary folder of a sandbox holds.
 * Bubblewrap cannot give the kernel a limit on them, but the kernel keeps the count, so no tree has to be walked.
 */
export function temporaryEntries(root: string): number {
  try {
    const counts = TEMPORARY_FOLDERS.map((folder) => statfsSync(root + folder));
    return Math.max(...counts.map(({ files, ffree }) => files - ffree));
  } catch {
    // The sandbox has just ended.
    return 0;
  }
}
