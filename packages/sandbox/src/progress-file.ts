import { closeSync, constants, fstatSync, openSync, readSync } from 'node:fs';
import { join } from 'node:path';

/** Only the last line counts, so only the file's end is read, however large the script makes it. */
const TAIL_BYTES = 16_384;
/** We read with our own rights, so a link must not be followed. Opening a named pipe must not wait for a writer. */
const FLAGS = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK | constants.O_NOCTTY;

export const progressFile = (temp: string): string => join(temp, 'elisym-progress');

/** Undefined unless there is a regular file. `version` changes with each write. */
function readTail(path: string): { version: string; tail: string } | undefined {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(path, FLAGS);
    const stats = fstatSync(descriptor);
    if (!stats.isFile()) return undefined;
    const start = Math.max(0, stats.size - TAIL_BYTES);
    const bytes = Buffer.alloc(stats.size - start);
    const text = bytes.toString('utf8', 0, readSync(descriptor, bytes, 0, bytes.length, start));
    // The line that was cut is dropped, since it could begin with a part of a secret, which nobody would recognise.
    return { version: `${stats.size} ${stats.mtimeMs}`, tail: start > 0 ? text.replace(/^[^\r\n]*/, '') : text };
  } catch {
    // The script has written none, or has just ended.
    return undefined;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

/** Returns a function that looks into a script's temporary folder, and reports the end of its progress file if that has changed. */
export function progressPoller(onProgress: (tail: string) => void): (temp: string) => void {
  let seen: string | undefined;
  return (temp) => {
    const read = readTail(progressFile(temp));
    if (!read || read.version === seen) return;
    seen = read.version;
    onProgress(read.tail);
  };
}
